//! Reads `#[entity(…)]`.

use proc_macro2::TokenStream;
use quote::quote;
use syn::meta::ParseNestedMeta;
use syn::{Attribute, Expr, Ident, LitStr, Type};

use super::field::handle_name;
use crate::attributes::named;
use crate::capabilities;
use crate::errors::Errors;

const COLUMN_CASES: [&str; 5] =
    ["PascalCase", "camelCase", "SCREAMING_SNAKE_CASE", "lowercase", "UPPERCASE"];

#[derive(Clone, Copy)]
pub(super) enum Place<'a> {
    Entity,
    Value,
    Relation { target: &'a Type, many: bool },
}

impl Place<'_> {
    fn words(self) -> &'static [&'static str] {
        match self {
            Self::Entity => {
                &["table", "without", "default_take", "max_take", "column_case", "has_next"]
            }
            Self::Value => &[
                "key",
                "maskable",
                "column",
                "without",
                "loose",
                "list_filters",
                "path_filters",
                "search_before_rules",
            ],
            Self::Relation { many: false, .. } => {
                &["maskable", "column", "inverse", "without", "references", "loose"]
            }
            Self::Relation { many: true, .. } => &[
                "maskable",
                "inverse",
                "through",
                "from",
                "to",
                "without",
                "default_take",
                "max_take",
                "references",
                "from_references",
                "loose",
            ],
        }
    }
}

pub(super) struct Settings {
    pub(super) is_key: bool,
    /// An expression of the library's `Settings`.
    pub(super) value: TokenStream,
}

impl Settings {
    pub(super) fn read(
        attributes: &[Attribute],
        place: Place<'_>,
        stem: &str,
        errors: &mut Errors,
    ) -> Self {
        let mut given = Vec::new();
        let mut assignments = TokenStream::new();
        for attribute in named(attributes, "entity") {
            errors.gather(attribute.parse_nested_meta(|meta| {
                let Some(word) = place.words().iter().find(|word| meta.path.is_ident(word)) else {
                    return Err(meta
                        .error(format!("expected one of `{}` here", place.words().join("`, `"))));
                };
                given.push((*word, meta.path.clone()));
                assignments.extend(assignment(word, &meta, place)?);
                Ok(())
            }));
        }
        let has = |word| given.iter().any(|(other, _)| *other == word);
        for (word, path) in &given {
            match *word {
                "column" | "through" | "references" if has("inverse") => {
                    errors.at(path, "with `inverse`, the target's relation says how it is stored")
                }
                "from" | "to" if !has("through") => errors
                    .at(path, "this names a column of the table in `through`, which is missing"),
                "references" | "from_references"
                    if matches!(place, Place::Relation { many: true, .. }) && !has("through") =>
                {
                    errors.at(
                        path,
                        "write `references` on the target's relation, which holds the foreign key",
                    )
                }
                "list_filters" if has("path_filters") => {
                    errors.at(path, "`path_filters` has the filters on lists too; remove this")
                }
                _ => {}
            }
        }
        let value = quote!({
            let mut settings = <__rietveld::Settings as ::core::default::Default>::default();
            settings.stem = #stem;
            #assignments
            settings
        });
        Self { is_key: has("key"), value }
    }
}

fn assignment(
    word: &str,
    meta: &ParseNestedMeta<'_>,
    place: Place<'_>,
) -> syn::Result<TokenStream> {
    let name = &meta.path;
    let text = || Ok::<_, syn::Error>(meta.value()?.parse::<LitStr>()?.value());
    // Several columns, for a composite key, are written `"shop_id, sku"`.
    let columns = || {
        text()
            .map(|text| text.split(',').map(|column| column.trim().to_owned()).collect::<Vec<_>>())
    };
    Ok(match (word, place) {
        ("key" | "maskable" | "loose" | "has_next", _)
        | ("list_filters" | "path_filters" | "search_before_rules", _) => {
            quote!(settings.#name = true;)
        }
        ("column_case", _) => {
            let case: LitStr = meta.value()?.parse()?;
            if !COLUMN_CASES.contains(&case.value().as_str()) {
                let expected = format!("expected one of `{}`", COLUMN_CASES.join("`, `"));
                return Err(syn::Error::new_spanned(case, expected));
            }
            quote!(settings.column_case = ::core::option::Option::Some(#case);)
        }
        ("references" | "from_references", _) => {
            let columns = columns()?;
            quote!(settings.#name = &[#(#columns),*];)
        }
        ("without", _) => {
            let without = capabilities::parenthesised(meta.input)?;
            quote!(settings.without = settings.without.with(#without);)
        }
        ("default_take" | "max_take", _) => {
            let rows: Expr = meta.value()?.parse()?;
            quote!(settings.paging.#name = ::core::option::Option::Some(#rows);)
        }
        ("inverse", Place::Relation { target, .. }) => {
            let handle = handle_name(&meta.value()?.parse::<Ident>()?);
            quote!(settings.inverse = ::core::option::Option::Some(<#target>::#handle.index());)
        }
        ("column" | "from", _) => {
            let columns = columns()?;
            if columns.len() > 1 && matches!(place, Place::Value) {
                return Err(meta.error("a value has one column"));
            }
            quote!(settings.columns = &[#(#columns),*];)
        }
        ("to", _) => {
            let columns = columns()?;
            quote!(settings.target_columns = &[#(#columns),*];)
        }
        _ => {
            let table = text()?;
            quote!(settings.table = ::core::option::Option::Some(#table);)
        }
    })
}
