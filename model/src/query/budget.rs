//! What one request may spend on its answers.
//!
//! A [`Budget`] counts for the whole request. A call's [`CallBudget`] adds its module's limits, and
//! whatever grows with the caller's selection, rows or output, reports its size to a [`Meter`].

use std::any::Any;
use std::sync::atomic::{AtomicUsize, Ordering::Relaxed};
use std::sync::{Arc, Mutex, OnceLock, PoisonError};
use std::time::Duration;

use super::error::Refusal;
use crate::large_buffer::{LARGE, LargeBuffer};

/// A meter reports to its budget each time that it has grown by this many bytes.
const STEP: usize = 64 << 10;

/// What the calls of one request have spent together: bytes of answers, rows, and a store's
/// connections. Its clones share one count.
///
/// A runtime whose requests can hold several calls, as GraphQL's aliases and JSON-RPC's batches do,
/// gives each of them a clone of one budget. A call without a budget has one to itself. The limits
/// are the options of each call's module.
#[derive(Clone, Default)]
#[doc(alias = "quota")]
pub struct Budget(Arc<Spent>);

opaque_debug::implement!(Budget);

#[derive(Default)]
struct Spent {
    bytes: AtomicUsize,
    rows: AtomicUsize,
    /// Once a limit is passed, the request's other calls stop too, and do not each work up to it.
    exceeded: OnceLock<Refusal>,
    /// The functions that have been called, by their addresses.
    called: Mutex<Vec<usize>>,
    /// The budget that keeps `shared`, if that is another.
    origin: Option<Budget>,
    /// What stores keep for the request, one value of each type.
    shared: Mutex<Vec<Arc<dyn Any + Send + Sync>>>,
}

impl Budget {
    /// A budget of which nothing is spent.
    pub fn new() -> Self {
        Self::default()
    }

    /// A budget for another operation on the same socket. Its bytes and rows start at zero, and it
    /// shares this budget's connections to a store.
    #[must_use]
    pub fn renewed(&self) -> Self {
        Self(Arc::new(Spent { origin: Some(self.origin().clone()), ..Spent::default() }))
    }

    pub(crate) fn shared<T: Any + Send + Sync>(&self, make: impl FnOnce() -> T) -> Arc<T> {
        let mut shared = self.origin().0.shared.lock().unwrap_or_else(PoisonError::into_inner);
        if let Some(known) = shared.iter().find_map(|value| value.clone().downcast().ok()) {
            return known;
        }
        let value = Arc::new(make());
        shared.push(value.clone());
        value
    }

    fn origin(&self) -> &Self {
        self.0.origin.as_ref().unwrap_or(self)
    }
}

/// One call's use of its request's budget.
#[derive(Clone, Debug)]
pub struct CallBudget {
    /// The request's count.
    pub budget: Budget,
    /// The limit on its bytes.
    pub bytes: usize,
    /// The limit on its rows.
    pub rows: usize,
    /// How long the caller waits.
    pub deadline: Duration,
    /// Whether the call is a subscription.
    pub is_subscription: bool,
}

impl CallBudget {
    /// Notes a call of the function at this address, and says whether the request has called it before.
    pub fn repeats(&self, function: usize) -> bool {
        let mut called = self.budget.0.called.lock().unwrap_or_else(PoisonError::into_inner);
        let is_repeat = called.contains(&function);
        if !is_repeat {
            called.push(function);
        }
        is_repeat
    }

    /// Fails if another call has already taken the request over a limit.
    pub fn check(&self) -> Result<(), Refusal> {
        self.budget.0.exceeded.get().cloned().map_or(Ok(()), Err)
    }
}

/// The size of something that grows, charged to a budget for as long as the meter lives.
pub(crate) struct Meter {
    /// The size in bytes beyond which the next report is due.
    pub(crate) due: usize,
    /// `None` when nothing is limited.
    charge: Option<Charge>,
    /// Whether the buffer that it measures has been remapped.
    is_remapped: bool,
}

struct Charge {
    limits: CallBudget,
    bytes: AtomicUsize,
    rows: AtomicUsize,
}

impl Default for Meter {
    fn default() -> Self {
        Self { due: usize::MAX, charge: None, is_remapped: false }
    }
}

impl Meter {
    pub(crate) fn new(budget: Option<&CallBudget>) -> Self {
        let Some(budget) = budget.cloned() else { return Self::default() };
        let due = STEP.min(budget.bytes).min(budget.rows);
        let charge = Charge { limits: budget, bytes: 0.into(), rows: 0.into() };
        Self { due, charge: Some(charge), is_remapped: false }
    }

    /// Charges what has been added since the last report.
    pub(crate) fn report(&mut self, bytes: usize, rows: usize) -> Result<(), Refusal> {
        let Some(charge) = &mut self.charge else { return Ok(()) };
        let CallBudget { budget, bytes: byte_limit, rows: row_limit, .. } = &charge.limits;
        let raise = |charged: &mut AtomicUsize, size: usize, total: &AtomicUsize| {
            let more = size.saturating_sub(*charged.get_mut());
            *charged.get_mut() += more;
            total.fetch_add(more, Relaxed) + more
        };
        let all_bytes = raise(&mut charge.bytes, bytes, &budget.0.bytes);
        let all_rows = raise(&mut charge.rows, rows, &budget.0.rows);
        if all_bytes > *byte_limit {
            budget.0.exceeded.get_or_init(|| Refusal::AnswerTooLarge(*byte_limit));
        } else if all_rows > *row_limit {
            budget.0.exceeded.get_or_init(|| Refusal::TooManyRequestRows(*row_limit));
        }
        self.due = bytes.saturating_add(STEP.min(*byte_limit));
        charge.limits.check()
    }

    /// Gives the measured buffer room up to the next report, once the request is large.
    pub(crate) fn make_room(&mut self, buffer: &mut impl LargeBuffer) {
        let Some(charge) = &self.charge else { return };
        let is_long = charge.bytes.load(Relaxed) >= STEP;
        if is_long && charge.limits.budget.0.bytes.load(Relaxed) > LARGE {
            if !std::mem::replace(&mut self.is_remapped, true) {
                buffer.remap();
            }
            buffer.grow_modestly(2 * STEP);
        }
    }

    /// Gives the bytes back, for rows whose encoding is about to be charged in their place.
    pub(crate) fn refund_bytes(&self) {
        if let Some(charge) = &self.charge {
            charge.limits.budget.0.bytes.fetch_sub(charge.bytes.swap(0, Relaxed), Relaxed);
        }
    }

    /// Leaves the charge on the budget for good, as for an answer that waits for the others of its batch.
    pub(crate) fn keep(&self) {
        if let Some(charge) = &self.charge {
            charge.bytes.store(0, Relaxed);
            charge.rows.store(0, Relaxed);
        }
    }
}

impl Drop for Charge {
    fn drop(&mut self) {
        let spent = &self.limits.budget.0;
        spent.bytes.fetch_sub(*self.bytes.get_mut(), Relaxed);
        spent.rows.fetch_sub(*self.rows.get_mut(), Relaxed);
    }
}
