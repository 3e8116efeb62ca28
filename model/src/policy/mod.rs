//! Who may read what: rules, and how they are worked into a caller's retrieve.

mod access;
mod defer;
mod ends;
mod grant;
mod prove;
mod rules;
mod secure;
mod whole;

pub use self::access::{Access, Decision};
pub use self::ends::OpenEnd;
pub use self::rules::{Policies, Rule, RuleName, Rules};
pub(crate) use self::secure::{LoadedQueries, secure, secure_loaded, secure_noting};
