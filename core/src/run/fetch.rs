//! The outputs that a typed call with a retrieve can read back.

use rietveld_model::rows::{PageInfo, Row, Rows};
use serde::de::DeserializeOwned;

/// An output that holds only what was selected: `Rows<E>`, `Row<E>` or `Option<Row<E>>`.
#[diagnostic::on_unimplemented(
    message = "a function that returns `{Self}` cannot be fetched from with types",
    note = "use `call` for its default selection, or `fetch_json`"
)]
pub trait Fetched: DeserializeOwned {
    type Entity;

    fn set_page(&mut self, _: PageInfo) {}
}

impl<E> Fetched for Rows<E> {
    type Entity = E;

    fn set_page(&mut self, page: PageInfo) {
        rietveld_model::rows::set_page(self, page);
    }
}

impl<E> Fetched for Row<E> {
    type Entity = E;
}

impl<E> Fetched for Option<Row<E>> {
    type Entity = E;
}
