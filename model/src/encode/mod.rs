//! Writes a function's output: one pass that selects, renames, checks and encodes.
//!
//! A [`Plan`] is made once from a shape and a [`Selection`]. A `serde::Serializer` then follows it,
//! with keys already encoded, and hands only constrained leaves to `jsonschema`. Unions, rules and entities
//! cannot simply be streamed: `indirect.rs` says how each is written.
//!
//! The encoder knows no policies. Where it meets an entity, it asks the hook in `hook.rs`.

mod buffered;
mod encoder;
mod entity;
mod entity_layout;
mod entity_planner;
mod guard;
mod hook;
mod indirect;
mod list;
mod metering;
mod object;
mod page;
mod plain_entity;
mod plan;
mod planner;
mod scalar;
mod selection;
mod serializer;
mod text;
mod union;
mod violation;
mod whole;

use std::any::Any;
use std::sync::LazyLock;

use serde::Serialize;

use self::encoder::{Encoder, Flow};
use self::plan::Link;

use crate::rows::PageInfo;

pub(crate) use self::hook::{Denial, EntityHook};
pub use self::metering::Metering;
pub use self::plan::{Plan, has_aliases, selection_hash};
pub use self::selection::{Selected, Selection};

pub use self::violation::{PathSegment, Violation};

/// What happens when a function's output or a declared error's details break their schema.
///
/// Under every choice, fields that the schema lacks or the caller did not select are left out, and
/// a value that cannot be sent at all (a NaN, an object where a string was declared) is an error.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub enum OutputCheck {
    /// The caller gets an internal error, and the log gets the reason.
    #[default]
    Throw,
    /// The caller gets the output, and the log gets a warning.
    Log,
    /// Constraints are not checked.
    Ignore,
}

/// How an output is checked and written.
#[derive(Clone, Copy, Debug, Default)]
pub struct Style {
    check: OutputCheck,
    wide_integers_as_strings: bool,
}

impl From<OutputCheck> for Style {
    fn from(check: OutputCheck) -> Self {
        Self { check, wide_integers_as_strings: false }
    }
}

impl Style {
    /// Whether integers that are [wide](crate::schema::shape::Kind::is_wide_integer) are written as strings.
    #[must_use]
    pub fn wide_integers_as_strings(self, wide_integers_as_strings: bool) -> Self {
        Self { wide_integers_as_strings, ..self }
    }
}

/// An output as JSON.
#[derive(Debug)]
#[non_exhaustive]
pub struct Encoded {
    /// The JSON text.
    pub json: Vec<u8>,
    /// Where a [typed](Plan::typed) plan wrote `null` in place of a value that failed its check.
    pub nulled: Vec<Violation>,
    /// What [`OutputCheck::Log`] let through.
    pub tolerated: Vec<Violation>,
    /// What lies beyond the output, if it is one page of rows.
    pub page: PageInfo,
}

/// A `Serialize` value behind a trait object.
pub trait Encode: sealed::Write {}

impl<T: Serialize> Encode for T {}

/// A function's output behind a trait object.
pub trait Output: Encode + Any + Send {}

impl<T: Serialize + Any + Send> Output for T {}

mod sealed {
    use super::{Encoder, Flow, Link, Serialize};

    pub struct Pass<'a, 'p>(pub(super) &'a mut Encoder<'p>, pub(super) Link);
    pub struct Done(pub(super) Flow);

    pub trait Write {
        fn write(&self, pass: Pass<'_, '_>) -> Done;
    }

    impl<T: Serialize> Write for T {
        fn write(&self, Pass(encoder, link): Pass<'_, '_>) -> Done {
            Done(encoder.guarded(link, |encoder| encoder.write(&link, self, false)))
        }
    }
}

/// Plain JSON, as a client sends it: an absent [`Patch`](crate::Patch) is left out, and a NaN is an
/// error rather than `null`.
pub fn to_json(value: &dyn Encode) -> Result<Vec<u8>, Violation> {
    static ANY: LazyLock<Plan> = LazyLock::new(Plan::any);
    encode(&ANY, value, OutputCheck::Ignore).map(|encoded| encoded.json)
}

/// Writes `value`, or returns the violation that left nothing to send. No entity in it is readable:
/// for those, see [`encode_output`](crate::authorize::encode_output).
pub fn encode(plan: &Plan, value: &dyn Encode, check: OutputCheck) -> Result<Encoded, Violation> {
    plan.write(value, check.into(), None, None, None)
}
