//! The roles of a process, to which a step can be limited.

use schemars::JsonSchema;
use serde::{Deserialize, Serialize};

/// What a process is there for. The setting `app.roles` chooses, and a command has only `Command`.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, Serialize, Deserialize, JsonSchema)]
#[serde(rename_all = "lowercase")]
#[non_exhaustive]
pub enum Role {
    /// Answers requests.
    Web,
    /// Runs schedules and queued jobs.
    Worker,
    /// Runs one command or script, and ends.
    Command,
}
