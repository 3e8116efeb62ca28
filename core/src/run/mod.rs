//! The one pipeline that every call goes through, and the ways into it.

mod admission;
mod apart;
mod call;
mod deadline;
mod encode;
mod fetch;
mod invoker;
pub(crate) mod log;
mod module;
mod offload;
mod pipeline;
mod read;
mod respond;
mod running;
mod serve;
mod subscription;

pub(crate) use self::admission::{InFlight, OpenStreams};
pub use self::apart::{read_apart, write_apart};
pub use self::call::{Answer, Call};
pub use self::invoker::Invoker;
pub use self::log::{causes, internal as report_internal, report_panic, warn as report_warning};
pub use self::module::Module;
pub use self::offload::offload;
pub(crate) use self::pipeline::Shared;
pub use self::pipeline::{Built, ContextBuilder};
pub use self::running::Running;
pub use self::serve::{Runtime, until_signalled};
pub use self::subscription::Answers;
