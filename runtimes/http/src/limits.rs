//! The server's limits and timeouts, with their defaults.

use std::time::Duration;

/// See the methods of [`Server`](crate::Server) that set them.
#[derive(Clone, Copy)]
pub(crate) struct Limits {
    pub(crate) body: usize,
    pub(crate) all_bodies: usize,
    pub(crate) head: usize,
    pub(crate) query: usize,
    pub(crate) connections: usize,
    pub(crate) head_timeout: Duration,
    pub(crate) body_timeout: Duration,
    pub(crate) idle_timeout: Duration,
    pub(crate) shutdown_delay: Duration,
    pub(crate) shutdown_deadline: Duration,
}

impl Default for Limits {
    fn default() -> Self {
        Self {
            body: 1 << 20,
            all_bodies: 64 << 20,
            head: 64 << 10,
            query: 32 << 10,
            connections: 10_000,
            head_timeout: Duration::from_secs(10),
            body_timeout: Duration::from_secs(30),
            idle_timeout: Duration::from_secs(75),
            shutdown_delay: Duration::ZERO,
            shutdown_deadline: Duration::from_secs(25),
        }
    }
}
