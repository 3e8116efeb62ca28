//! Holds a value that is written to the constraints of its field.

use std::collections::BTreeMap;
use std::sync::{PoisonError, RwLock};

use serde_json::Value;

use super::error::WriteError;
use crate::query::RetrieveError;
use crate::schema::entity::{Attribute, EntityInfo};
use crate::schema::pattern::budget::Budget;
use crate::schema::shape::{Catalog, Kind, ShapeId};
use crate::{Mistakes, Problem};

/// Fails unless the value meets the field's schema and rules. Null is `None`.
pub fn check_value(
    entity: &'static EntityInfo,
    field: &'static Attribute,
    value: Option<&Value>,
) -> Result<(), WriteError> {
    let invalid = |problem: Problem| Err(WriteError::invalid(Some(field), &problem));
    let Some(value) = value else {
        return if field.nullable { Ok(()) } else { invalid(Problem::new("", "cannot be null")) };
    };
    let (catalog, shape) =
        as_input(entity).map_err(|mistakes| RetrieveError::new(mistakes.to_string()))?;
    let Kind::Object(object) = &catalog[shape].kind else { return Ok(()) };
    let Some(shape) = object.member(field.name) else { return Ok(()) };
    let _budget = catalog.backtracks().then(|| Budget::for_input(crate::json::json_bytes(value)));
    catalog.problem(shape, value).map_or(Ok(()), invalid)
}

/// The entity's shape as an input, which also has the fields that callers cannot select.
fn as_input(entity: &'static EntityInfo) -> Result<(Catalog, ShapeId), Mistakes> {
    /// By the entity's address.
    static KNOWN: RwLock<BTreeMap<usize, (Catalog, ShapeId)>> = RwLock::new(BTreeMap::new());

    let address = std::ptr::from_ref(entity).addr();
    if let Some(known) = KNOWN.read().unwrap_or_else(PoisonError::into_inner).get(&address) {
        return Ok(known.clone());
    }
    let catalog = Catalog::new([entity.as_input])?;
    let shape = catalog.shape_of(entity.as_input)?;
    let mut known = KNOWN.write().unwrap_or_else(PoisonError::into_inner);
    Ok(known.entry(address).or_insert((catalog, shape)).clone())
}
