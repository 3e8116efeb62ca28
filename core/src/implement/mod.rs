//! How a module does what its definition offers.

mod credentials;
pub(crate) mod forward;
mod handler;
pub(crate) mod host;
mod implementation;
mod middleware;
mod needs;
mod options;
mod policies;
mod provider;
mod stage;
mod stream;
mod takes;
mod warnings;

pub use self::credentials::Credentials;
pub(crate) use self::handler::{AnyInput, Body, Supplied};
pub use self::handler::{Handler, handler};
pub use self::implementation::Implementation;
pub(crate) use self::middleware::{Guard, Middleware, Outputs, enclose};
pub use self::middleware::{Next, Reply};
pub use self::needs::Provides;
pub(crate) use self::needs::Scope;
pub use self::options::Options;
pub(crate) use self::policies::{PolicyBuilder, unrestricted};
pub use self::provider::Provider;
pub use self::stage::Ready;
pub use self::stream::Stream;
