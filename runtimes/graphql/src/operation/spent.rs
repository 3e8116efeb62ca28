//! What the operations of one request have used of the limits together.
//!
//! Each operation is held to the limits while it is prepared. A batch is held to them again as a
//! whole after each operation, so that it does at most twice the work of one request.

use super::Limits;
use super::collect::Usage;
use crate::errors::Rejection;

#[derive(Default)]
pub(crate) struct Spent {
    pub(super) tokens: usize,
    pub(super) validation_cost: usize,
    pub(super) introspection_cost: usize,
    pub(super) argument_bytes: usize,
    pub(super) calls: usize,
    fields: usize,
    aliases: usize,
    cost: usize,
    /// The work of planning large enums, which has the limit of validation to itself.
    enum_cost: usize,
}

impl Spent {
    pub(super) fn add_usage(&mut self, usage: &Usage) {
        self.fields += usage.fields;
        self.aliases += usage.aliases;
        self.cost = self.cost.saturating_add(usage.cost);
        self.enum_cost = self.enum_cost.saturating_add(usage.enum_cost());
    }

    /// Fails if a batch that has used this much is over a limit.
    pub(crate) fn check(&self, limits: &Limits) -> Result<(), Rejection> {
        let unless_trusted = |limit| if limits.has_allow_list { usize::MAX } else { limit };
        let validation_cost = self.validation_cost.max(self.enum_cost);
        let counts = [
            (self.tokens, limits.tokens, "tokens"),
            (validation_cost, unless_trusted(limits.validation_cost), "in the cost of validation"),
            (self.fields, limits.fields, "fields"),
            (self.aliases, limits.aliases, "aliases"),
            (self.cost, limits.cost, "in cost"),
            (self.calls, limits.calls, "calls"),
            (self.argument_bytes, limits.argument_bytes, "bytes of arguments"),
            (
                self.introspection_cost,
                unless_trusted(limits.introspection_cost),
                "in the cost of introspection",
            ),
        ];
        let Some((_, limit, what)) = counts.into_iter().find(|(spent, limit, _)| spent > limit)
        else {
            return Ok(());
        };
        let message =
            format!("The batch's operations together have more than {limit} {what}; send fewer.");
        Err(Rejection::new("LIMIT_EXCEEDED", message))
    }
}
