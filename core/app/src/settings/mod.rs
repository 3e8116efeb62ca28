//! Settings: each plugin's struct as a list of keys, and the values that the sources give them.

mod resolve;
mod schema;
mod secret;
mod sources;

pub(crate) use self::schema::{Schema, Setting, SettingsType};
pub use self::secret::Secret;
pub(crate) use self::sources::{Given, Raw, Sources};
