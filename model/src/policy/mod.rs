//! Who may read and write what: rules, and how they rewrite a caller's request into an authorised query.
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
mod write_rules;

pub use self::half_hidden::HalfHiddenRelation;
pub(crate) use self::rewrite::{
    LoadedQueries, apply_policies, apply_policies_noting, bare, filtered_rows, loaded_query,
    visible_rows,
};
pub(crate) use self::rules::RuleData;
pub use self::rules::{Policies, Rule, RuleName, Rules};
pub(crate) use self::write_rules::WriteRuleData;
pub use self::write_rules::{Action, CreateRule, DeleteRule, UpdateRule};
