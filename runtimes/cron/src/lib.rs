//! Calls the functions of Rietveld modules on a schedule.
//!
//! ```no_run
//! use rietveld::{Runtime, handler};
//! use rietveld_cron::{Cron, CronJob};
//!
//! #[rietveld::module]
//! mod chores {
//!     #[mutation]
//!     async fn sweep();
//! }
//!
//! # #[tokio::main]
//! # async fn main() -> Result<(), Box<dyn std::error::Error>> {
//! let module = chores::implement(chores::Functions { sweep: handler(async || Ok(())) }).build()?;
//! let nightly = CronJob::new(&module, chores::Sweep, "30 2 * * *").zone("Europe/Amsterdam");
//! Cron::new().job(nightly).build()?.serve().await?;
//! # Ok(()) }
//! ```

mod cron;
mod cron_job;
mod schedule;
mod ticker;

pub use crate::cron::{Cron, Scheduler};
pub use crate::cron_job::CronJob;
