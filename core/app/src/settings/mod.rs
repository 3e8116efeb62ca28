//! Configuration: each plugin's settings struct as a list of keys, and the values given to them.
//!
//! Bottom first: `secret`, `schema`, `sources`, `resolve`.

mod resolve;
mod schema;
mod secret;
mod sources;

pub(crate) use self::schema::{Schema, Section, Setting, SettingsType};
pub use self::secret::Secret;
pub(crate) use self::sources::{RawValue, SettingValue, Sources};
