//! Assembles an application from plugins, which can be configured, replaced and tested without
//! editing them.
//!
//! ```
//! use rietveld_app::{App, Phase, Plugin, Setup, singleton, value};
//!
//! #[derive(Clone)]
//! struct Greeting(&'static str);
//!
//! struct Hello;
//!
//! impl Plugin for Hello {
//!     const NAME: &str = "hello";
//!     type Settings = ();
//!
//!     fn setup(&self, app: &mut Setup) {
//!         app.bind(singleton(async || Ok(Greeting("Hello"))));
//!         app.hook(Phase::Ready, "greet", async |greeting: Greeting| Ok(println!("{}", greeting.0)));
//!     }
//! }
//!
//! # #[tokio::main(flavor = "current_thread")]
//! # async fn main() -> Result<(), rietveld::Mistakes> {
//! // A program calls `App::new(Hello).run().await`.
//! let app = App::new(Hello).test().rebind(value(Greeting("Hoi"))).start().await?;
//! assert_eq!(app.get::<Greeting>().await?.0, "Hoi");
//! app.stop().await
//! # }
//! ```

mod app;
mod plan;
mod plugin;
mod prepare;
mod running;
mod services;
mod settings;
mod stderr;
mod steps;
mod suggest;
mod testing;

pub use crate::app::App;
pub use crate::plugin::{Installed, Plugin, Setup, Step};
pub use crate::running::{Events, Handle, OnExit};
pub use crate::services::{
    AppResult, Callback, Factory, Named, Service, Task, TaskWith, per_call, singleton, transient,
    value,
};
pub use crate::settings::Secret;
pub use crate::steps::{Event, Message, Phase, Role, Sent};
pub use crate::testing::{Started, TestApp};

/// What the macro's output refers to. It can change in any release.
#[doc(hidden)]
pub mod __private {
    pub use linkme;

    pub use crate::app::{REGISTERED, Registered};
}
