//! Tells from a shape whether serde would read a value as it, which is less than meeting its schema.

use jsonschema::json::{Array, JsonText, JsonTextNode, Node, Object as _};

use crate::schema::shape::{Catalog, Kind, ShapeId};

/// `None` where it depends on a `Deserialize` that may check the type's constraints itself. Each value that
/// it looks at takes one of `steps`.
pub(super) fn serde_reads(
    catalog: &Catalog,
    id: ShapeId,
    value: JsonTextNode<'_>,
    steps: &mut usize,
) -> Option<bool> {
    *steps = steps.checked_sub(1)?;
    if catalog.distance::<JsonText>(id, &value).is_none() {
        return Some(false);
    }
    let shape = &catalog[id];
    let meets_constraints = || match (&shape.checks.leaf, &shape.checks.whole) {
        (Some(leaf), _) => leaf.is_valid(&crate::json::to_value(value)),
        (None, whole) => whole.as_ref().is_none_or(|whole| whole.is_valid(value)),
    };
    if shape.is_checked_by_serde() && !meets_constraints() {
        return Some(false);
    }
    if shape.checks.is_decimal {
        return Some(value.as_string().is_none_or(|text| text.parse().is_ok_and(f64::is_finite)));
    }
    if shape.name.is_some() && shape.kind.is_leaf() && !meets_constraints() {
        return None;
    }
    match &shape.kind {
        Kind::Nullable(inner) if !value.is_null() => serde_reads(catalog, *inner, value, steps),
        Kind::Integer(range) => {
            let number = value.as_number()?;
            let exact = number.as_i64().map(i128::from).or(number.as_u64().map(i128::from));
            Some(exact.is_some_and(|number| range.contains(&number)))
        }
        Kind::List(list) => {
            let items = value.as_array()?;
            let has_length = !shape.is_checked_by_serde() || list.length.contains(&items.len());
            all([Some(has_length)]
                .into_iter()
                .chain(items.elements().map(|item| serde_reads(catalog, list.item, item, steps))))
        }
        Kind::Tuple(shapes) => {
            let items = value.as_array()?;
            let each = shapes
                .iter()
                .zip(items.elements())
                .map(|(shape, item)| serde_reads(catalog, *shape, item, steps));
            all([Some(shapes.len() == items.len())].into_iter().chain(each))
        }
        Kind::Object(object) => {
            let members = value.as_object()?;
            let is_there = |name: &str| members.members().any(|(other, _)| other == name);
            let is_whole =
                object.fields.iter().all(|field| !field.required || is_there(&field.name));
            let each = members.members().map(|(name, member)| match object.member(name.as_ref()) {
                Some(shape) => serde_reads(catalog, shape, member, steps),
                None => Some(!object.closed),
            });
            all([Some(is_whole)].into_iter().chain(each))
        }
        Kind::Union(union) => {
            let each = union
                .variants
                .iter()
                .map(|variant| serde_reads(catalog, variant.shape, value, steps));
            all(each.map(|reads| reads.map(|reads| !reads))).map(|none| !none)
        }
        _ => Some(true),
    }
}

/// In three-valued logic.
fn all(verdicts: impl Iterator<Item = Option<bool>>) -> Option<bool> {
    let mut outcome = Some(true);
    for verdict in verdicts {
        match verdict {
            Some(false) => return verdict,
            Some(true) => {}
            None => outcome = None,
        }
    }
    outcome
}
