//! A function's name and kind, with no types.

use std::fmt;

/// Whether a function changes anything.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
#[non_exhaustive]
pub enum FunctionKind {
    /// It only reads, so it can be repeated, run beside others or cancelled.
    Query,
    /// It may write.
    Mutation,
    /// It returns a [`Stream`](crate::Stream), and only reads.
    Subscription,
}

/// A function's names and notes. It displays as the wire name: `createPost`, or `admin.reset`.
///
/// Handlers, providers, guards and middleware can ask for it like anything in the context.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Signature {
    /// The name within its namespace.
    pub name: &'static str,
    /// The group that it belongs to.
    pub namespace: Option<&'static str>,
    /// Query, mutation or subscription.
    pub kind: FunctionKind,
    /// The name of its input, where a runtime needs one.
    pub parameter: &'static str,
    /// Its doc comment, or `""`.
    pub description: &'static str,
    /// Why it should no longer be used.
    pub deprecation: Option<&'static str>,
    /// Whether it is a mutation that callers can repeat under an [idempotency key](crate::Function::idempotency_key).
    pub takes_idempotency_key: bool,
}

impl fmt::Display for Signature {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        if let Some(namespace) = self.namespace {
            write!(f, "{namespace}.")?;
        }
        f.write_str(self.name)
    }
}
