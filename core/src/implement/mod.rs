//! How a module does what its definition offers.

mod adapter;
mod answer_store;
mod context;
mod credentials;
pub(crate) mod extensions;
mod finish;
mod handler;
mod implementation;
mod middleware;
mod needs;
mod options;
mod policies;
mod provider;
mod stage;
mod takes;

pub use self::answer_store::AnswerStore;
pub(crate) use self::answer_store::{AnswerStage, Claim, KeyedCall};
pub(crate) use self::context::Building;
pub use self::context::{BuiltContext, CallState, ContextBuilder};
pub use self::credentials::Credentials;
pub use self::finish::{Finish, FinishOwner};
pub(crate) use self::handler::{AnyInput, DynHandler, ErasedHandler};
pub use self::handler::{Handler, handler};
pub use self::implementation::Implementation;
pub(crate) use self::implementation::{Fallback, Parts, WithBuilder};
pub use self::middleware::Next;
pub(crate) use self::middleware::{Guard, Middleware, wrap_in};
pub use self::needs::Provides;
pub(crate) use self::needs::{Requirement, Scope};
pub use self::options::Options;
pub(crate) use self::policies::{PolicyBuilder, unrestricted};
pub use self::provider::Provider;
pub use self::stage::Ready;
