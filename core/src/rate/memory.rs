//! The counts of a rate limit, kept in this process.

use std::collections::HashMap;
use std::hash::{BuildHasher, RandomState};
use std::sync::{Mutex, PoisonError};
use std::time::Duration;

use tokio::time::Instant;

use super::Rate;

/// Keys are kept as keyed hashes, so a long one takes no more room and none can be made to collide.
pub(super) struct Memory {
    capacity: usize,
    hasher: RandomState,
    epoch: Instant,
    /// When each key's debt is paid off.
    due: Mutex<HashMap<u64, Duration>>,
}

impl Memory {
    pub(super) fn new(capacity: usize) -> Self {
        let hasher = RandomState::new();
        let epoch = Instant::now();
        Self { capacity: capacity.max(1), hasher, epoch, due: Mutex::default() }
    }

    pub(super) fn charge(&self, key: &str, rate: Rate) -> Duration {
        let key = self.hasher.hash_one(key);
        let now = self.epoch.elapsed();
        let mut all = self.due.lock().unwrap_or_else(PoisonError::into_inner);
        let known = all.get(&key).copied();
        let due = known.unwrap_or_default().max(now).saturating_add(rate.cost);
        let wait = due.saturating_sub(now.saturating_add(rate.period));
        if wait.is_zero() {
            if known.is_none() && all.len() >= self.capacity {
                forget_least_indebted(&mut all, now);
            }
            all.insert(key, due);
        }
        wait
    }
}

/// Not the oldest: a flood of new keys would then wipe the record of one that is at its limit.
/// A quarter goes at once, so that the cost per call stays constant.
fn forget_least_indebted(all: &mut HashMap<u64, Duration>, now: Duration) {
    let mut times: Vec<Duration> = all.values().copied().collect();
    let (_, cut, _) = times.select_nth_unstable(all.len() / 4);
    all.retain(|_, due| *due > now.max(*cut));
}
