//! JSON values with no schema: turning Rust values and parsed text into them, and holding many cheaply.

mod buffer;
mod error_count;
mod key;
mod plain;
mod text;

pub use self::buffer::ValueBuffer;
pub(crate) use self::buffer::{Token, json_bytes};
pub(crate) use self::error_count::count_errors;
pub(crate) use self::key::{is_text, read_text};
pub(crate) use self::plain::{as_newtype, to_plain_value, to_value_with_newtypes};
pub(crate) use self::text::to_value;

/// The deepest JSON that `serde_json` reads back. It also keeps the stack safe from a long chain.
pub(crate) const DEEPEST: usize = 127;

/// The newtype name by which this crate's serializers know to leave a field out.
pub(crate) const ABSENT: &str = "$rietveld::Absent";

/// The newtype name of a row's value that the caller may not read. Other serializers write `null`.
pub(crate) const WITHHELD: &str = "$rietveld::Withheld";

/// The newtype name of a row's value that was selected, and that the store did not give.
pub(crate) const MISSING: &str = "$rietveld::Missing";

/// `serde_json` passes raw JSON, and numbers of arbitrary precision, as text in structs so named.
pub(crate) const RAW_PREFIX: &str = "$serde_json::private::";
