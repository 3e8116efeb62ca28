//! The names of tables and columns: those that `#[entity(…)]` gives, and their defaults.

use heck::{ToLowerCamelCase, ToPascalCase, ToShoutySnakeCase};
use rietveld_model::schema::entity::{Attribute, EntityInfo};

use crate::catalog::Table;

pub(crate) fn table_name(entity: &EntityInfo) -> &'static str {
    entity.settings.table.unwrap_or(entity.settings.stem)
}

pub(super) fn column_name(entity: &EntityInfo, field: &Attribute) -> String {
    match field.settings.columns.first() {
        Some(name) => (*name).to_owned(),
        None => in_case_of(entity, field.settings.stem),
    }
}

/// The default columns of a foreign key that `holder` declares, and that refers to `target`'s key or
/// to its columns `references`.
pub(super) fn foreign_key_names(
    holder: &EntityInfo,
    stem: &str,
    target: &EntityInfo,
    references: &[&str],
) -> Vec<String> {
    let name = |column: &str| in_case_of(holder, &format!("{stem}_{column}"));
    match (references, holder.settings.column_case) {
        ([], None) => target.key().map(|key| name(&column_name(target, key))).collect(),
        ([], Some(_)) => target.key().map(|key| name(key.settings.stem)).collect(),
        _ => references.iter().map(|column| name(column)).collect(),
    }
}

fn in_case_of(entity: &EntityInfo, name: &str) -> String {
    match entity.settings.column_case {
        Some("PascalCase") => name.to_pascal_case(),
        Some("camelCase") => name.to_lower_camel_case(),
        Some("SCREAMING_SNAKE_CASE") => name.to_shouty_snake_case(),
        Some("lowercase") => letters(name),
        Some("UPPERCASE") => letters(name).to_uppercase(),
        _ => name.to_owned(),
    }
}

/// In lower case, and with nothing between its words.
pub(super) fn letters(name: &str) -> String {
    name.chars().filter(|c| c.is_alphanumeric()).flat_map(char::to_lowercase).collect()
}

/// The column that `missing` most likely stands for: the same words in another case, or else the longest
/// name that ends as it does, as `artist_id` for `artist_artist_id` and `TrackId` for `id`.
pub(super) fn similar_column<'a>(table: &'a Table, missing: &str) -> Option<&'a str> {
    let missing = letters(missing);
    let names = || table.columns.iter().map(|column| (column.name.as_str(), letters(&column.name)));
    let same = names().find(|(_, name)| *name == missing);
    let shorter = || {
        names()
            .filter(|(_, name)| name.len() > 3 && missing.ends_with(name))
            .max_by_key(|(_, name)| name.len())
    };
    let longer = || names().find(|(_, name)| name.len() > 4 && name.ends_with(&missing));
    same.or_else(shorter).or_else(longer).map(|(name, _)| name)
}

/// `Decimal` for `rust_decimal::decimal::Decimal`, also inside generic arguments.
pub(crate) fn short_type_name(field: &Attribute) -> String {
    let mut short = String::new();
    for piece in field.type_name().split_inclusive(['<', '>', ',', ' ', '[', '(']) {
        short.push_str(piece.rsplit("::").next().unwrap_or(piece));
    }
    short
}
