//! Who may read what: rules, and how they rewrite a caller's request into an authorised query.
//!
//! Start with `rewrite.rs`. Nothing here reads data: a store or the in-memory evaluator applies the
//! conditions that it writes.

mod defer;
mod grant;
mod half_hidden;
mod prove;
mod rewrite;
mod rules;
mod whole;

pub use self::half_hidden::HalfHiddenRelation;
pub(crate) use self::rewrite::{
    LoadedQueries, apply_policies, apply_policies_noting, bare, loaded_query,
};
pub(crate) use self::rules::RuleData;
pub use self::rules::{Policies, Rule, RuleName, Rules};
