//! Matches the patterns that need backtracking, within a budget.
//!
//! `jsonschema` runs most patterns in linear time, and keeps doing so. Those with look-arounds or
//! backreferences it hands to `fancy-regex`, whose limit counts only backtracks. A look-ahead can
//! scan the whole text between two of them, so that limit does not bound the time. Here the same
//! parser's tree is compiled for a matcher that counts all of its work.

pub(crate) mod budget;
mod compile;
mod matcher;
mod program;
mod sets;

use fancy_regex::{Assertion, Expr};

use self::program::Program;

/// How a schema's `pattern` is run.
pub(crate) enum Engine {
    /// By `jsonschema`, which needs no backtracking for it, or refuses it as invalid.
    Linear,
    /// By [`Pattern::check`].
    Bounded(Pattern),
    /// By `fancy-regex`, since it has something that [`Pattern`] lacks, such as a subroutine call.
    Unbounded,
}

/// A compiled pattern that needs backtracking.
pub(crate) struct Pattern {
    source: String,
    program: Program,
}

/// What a pattern says of a text.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Verdict {
    Match,
    Mismatch,
    /// The budget ran out first.
    TooCostly,
}

impl Engine {
    /// `source` is in the syntax of ECMA-262, as JSON Schema has it.
    pub(crate) fn of(source: &str) -> Self {
        // `jsonschema` runs `^(?=a)(?=b)c` as three patterns.
        let parts = jsonschema_regex::split_leading_lookaheads(source);
        let is_linear = |part: &String| parse(part).is_some_and(|tree| !backtracks(&tree));
        if parts.is_some_and(|parts| parts.iter().all(is_linear)) {
            return Self::Linear;
        }
        let Some(tree) = parse(source).filter(backtracks) else { return Self::Linear };
        let translated = jsonschema_regex::to_rust_regex(source);
        if !translated.is_ok_and(|translated| fancy_regex::Regex::new(&translated).is_ok()) {
            return Self::Linear;
        }
        match compile::compile(&tree) {
            Some(program) => Self::Bounded(Pattern { source: source.to_owned(), program }),
            None => Self::Unbounded,
        }
    }
}

impl Pattern {
    pub(crate) fn source(&self) -> &str {
        &self.source
    }

    /// Searches `text`, at the expense of the thread's [budget].
    pub(crate) fn check(&self, text: &str) -> Verdict {
        budget::spend(&self.source, text, |steps| matcher::search(&self.program, text, steps))
    }
}

fn parse(source: &str) -> Option<Expr> {
    let translated = jsonschema_regex::to_rust_regex(source).ok()?;
    Some(Expr::parse_tree(&translated).ok()?.expr)
}

/// Whether the tree has anything that a finite automaton cannot run.
fn backtracks(tree: &Expr) -> bool {
    tree.has_descendant_or_self(|node| match node {
        Expr::Assertion(assertion) => matches!(
            assertion,
            Assertion::LeftWordHalfBoundary
                | Assertion::RightWordHalfBoundary
                | Assertion::EndTextIgnoreTrailingNewlines { .. }
        ),
        Expr::Empty
        | Expr::Any { .. }
        | Expr::Literal { .. }
        | Expr::LiteralBytes { .. }
        | Expr::Delegate { .. }
        | Expr::Concat(_)
        | Expr::Alt(_)
        | Expr::Group(_)
        | Expr::Repeat { .. } => false,
        _ => true,
    })
}
