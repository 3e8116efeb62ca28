//! Marks the values that must stay out of spans and logs.

use std::cell::Cell;

use schemars::Schema;
use serde_json::Value;

/// The schema keyword of the mark. `false` says that a field only has the name of a secret.
pub(crate) const SENSITIVE: &str = "x-sensitive";

/// What stands in for a sensitive value.
pub(crate) const MASK: &str = "…";

thread_local! {
    static IS_SENDING: Cell<bool> = const { Cell::new(false) };
}

/// Keeps a field or a type out of spans and logs, for `#[schemars(transform = …)]`.
///
/// It works in inputs, outputs, errors and entities, and changes nothing that callers send or get.
/// A schema with `writeOnly` or the format `password` is sensitive without it.
///
/// ```
/// # use rietveld_model as rietveld;
/// #[derive(schemars::JsonSchema)]
/// struct Login {
///     email: String,
///     #[schemars(transform = rietveld::sensitive)]
///     password: String,
/// }
/// ```
pub fn sensitive(schema: &mut Schema) {
    // A struct is marked field by field. Where it is flattened, a mark on the whole would move to
    // the struct around it and hide that one's fields too.
    let is_struct = !crate::schema::custom::has_undeclared_members(schema);
    match schema.get_mut("properties") {
        Some(Value::Object(fields)) if is_struct => {
            for field in fields.values_mut().filter_map(|field| field.try_into().ok()) {
                Schema::insert(field, SENSITIVE.to_owned(), true.into());
            }
        }
        _ => drop(schema.insert(SENSITIVE.to_owned(), true.into())),
    }
}

/// Runs `write`, which serialises a call's input. A secret that hides from every other serialiser
/// writes its value meanwhile.
///
/// This is a flag on the thread because serde wraps the serialiser under `flatten` and in tagged
/// enums, so a value cannot recognise the one that it is given.
pub fn sending_input<T>(write: impl FnOnce() -> T) -> T {
    /// Restores the flag after a panic too.
    struct Restore(bool);

    impl Drop for Restore {
        fn drop(&mut self) {
            IS_SENDING.set(self.0);
        }
    }

    let _restore = Restore(IS_SENDING.replace(true));
    write()
}

/// Whether this thread is inside [`sending_input`].
pub fn is_sending_input() -> bool {
    IS_SENDING.get()
}
