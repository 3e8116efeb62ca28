//! The one pipeline that every call goes through, and the ways into it.

mod admission;
mod apart;
mod build;
mod call;
mod deadline;
mod dispatch;
mod encode;
mod end;
mod fetch;
mod idempotency;
mod invoker;
mod module;
mod offload;
mod pipeline;
mod read;
mod respond;
mod running;
mod serve;
mod subscription;
mod warnings;

pub use self::apart::{read_apart, write_apart};
pub use self::build::build;
pub use self::call::{Answer, Call};
pub use self::idempotency::{IDEMPOTENCY_KEY, idempotency_key_for};
pub use self::invoker::Invoker;
pub use self::module::Module;
pub use self::offload::offload;
pub use self::running::Running;
pub use self::serve::{Runtime, until_signalled};
pub use self::subscription::Answers;
