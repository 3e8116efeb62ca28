//! How many steps backtracking patterns may take. A step is about a nanosecond.
//!
//! Each text has a limit of its own, and all texts of one input or output share another. Both grow
//! with the size, so the calls of a batch together get little more than one call of the same size.
//! `jsonschema` passes no context to a keyword, so the shared budget is kept on the thread.

use std::cell::RefCell;

use super::Verdict;

const STEPS_PER_BYTE: usize = 32;

/// For each text and each input, so that a short text that does not match is told just that.
const BASE_STEPS: usize = 100_000;

/// An output can list many texts, each of which has used the base of another input.
const OUTPUT_BASE_STEPS: usize = 100 * BASE_STEPS;

thread_local! {
    static SHARED: RefCell<Option<Shared>> = const { RefCell::new(None) };
}

enum Shared {
    /// The steps that an input has left.
    Input(usize),
    /// The input is refused for this text. No other is searched any more.
    Overrun { pattern: String, text: String },
    /// The steps that an output has left. Its size is not known ahead, so each text adds its share.
    Output(usize),
}

/// Shares a budget among this thread's searches until it is dropped. Do not hold it over an `await`.
pub(crate) struct Budget {
    outer: Option<Shared>,
}

impl Budget {
    /// Whoever holds this has to refuse the input if it [is overrun](is_overrun).
    pub(crate) fn for_input(bytes: usize) -> Self {
        Self { outer: SHARED.replace(Some(Shared::Input(BASE_STEPS + share(bytes)))) }
    }

    pub(crate) fn for_output() -> Self {
        Self { outer: SHARED.replace(Some(Shared::Output(OUTPUT_BASE_STEPS))) }
    }
}

impl Drop for Budget {
    fn drop(&mut self) {
        SHARED.set(self.outer.take());
    }
}

/// Whether a text of the current input was too costly. From then on all others pass unsearched, so
/// that the walk that explains the input finds that one.
pub(crate) fn is_overrun() -> bool {
    SHARED.with_borrow(|shared| matches!(shared, Some(Shared::Overrun { .. })))
}

/// Runs `search` with the steps that it may take, from which it subtracts those that it took.
pub(super) fn spend(
    pattern: &str,
    text: &str,
    search: impl FnOnce(&mut usize) -> Verdict,
) -> Verdict {
    let limit = BASE_STEPS + share(text.len());
    let search_within = |left: &mut usize| {
        let granted = limit.min(*left);
        let mut unused = granted;
        let verdict = search(&mut unused);
        *left -= granted - unused;
        verdict
    };
    SHARED.with_borrow_mut(|shared| match shared {
        None => search_within(&mut { limit }),
        Some(Shared::Output(left)) => {
            *left = left.saturating_add(share(text.len()));
            search_within(left)
        }
        Some(Shared::Input(left)) => {
            let verdict = search_within(left);
            if verdict == Verdict::TooCostly {
                *shared = Some(Shared::Overrun { pattern: pattern.into(), text: text.into() });
            }
            verdict
        }
        Some(Shared::Overrun { pattern: costly_pattern, text: costly_text }) => {
            let is_cause = costly_pattern == pattern && costly_text == text;
            if is_cause { Verdict::TooCostly } else { Verdict::Match }
        }
    })
}

fn share(bytes: usize) -> usize {
    bytes.saturating_mul(STEPS_PER_BYTE).min(usize::MAX / 4)
}
