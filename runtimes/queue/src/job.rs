//! What a worker's hooks see ([`Job`]) and decide ([`Verdict`]).

use std::sync::Arc;

use rietveld::{Credentials, Signature};

use crate::envelope::Envelope;

/// One attempt at a queued call, as hooks see it. Cloning it is cheap.
#[derive(Clone)]
pub struct Job(pub(crate) Arc<Attempt>);

opaque_debug::implement!(Job);

pub(crate) struct Attempt {
    pub(crate) function: Signature,
    pub(crate) envelope: Envelope,
    pub(crate) credentials: Credentials,
    pub(crate) number: u32,
}

impl Job {
    /// The job's id. It is the same on every attempt, so it can serve as an idempotency key.
    pub fn id(&self) -> &str {
        &self.0.envelope.id
    }

    /// What it calls.
    pub fn function(&self) -> Signature {
        self.0.function
    }

    /// How often it has been delivered, this time included.
    pub fn attempt(&self) -> u32 {
        self.0.number
    }

    /// Its input as JSON, which has not been checked against the function's schema.
    pub fn input(&self) -> &str {
        self.0.envelope.input.as_ref().map_or("null", |json| json.get())
    }

    /// Who it claims to come from.
    pub fn credentials(&self) -> &Credentials {
        &self.0.credentials
    }
}

/// What a [hook](crate::Worker::before) decides about a job.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Verdict {
    /// Go on.
    Run,
    /// Count it as done, without running it.
    Skip,
    /// Make it a dead letter, for this reason.
    Reject(String),
}
