//! The one pipeline that every call goes through, and the ways into it.

mod call;
mod fetch;
mod module;
mod pipeline;
mod respond;
mod subscription;
mod trace;

pub use self::call::{Answer, Call};
pub use self::module::Module;
pub use self::pipeline::Invoker;
pub(crate) use self::pipeline::{ContextBuilder, Shared};
pub use self::subscription::Answers;
pub use self::trace::{internal as report_internal, report_panic};
