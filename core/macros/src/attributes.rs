//! Reads the attributes and types that several macros share.

use syn::punctuated::Punctuated;
use syn::{Attribute, Expr, ExprLit, GenericArgument, Lit, Meta, PathArguments, Token, Type};

use crate::errors::Errors;

pub(crate) fn named<'a>(
    all: &'a [Attribute],
    name: &'a str,
) -> impl Iterator<Item = &'a Attribute> {
    all.iter().filter(move |attribute| attribute.path().is_ident(name))
}

/// The text of `#[name = "text"]`.
pub(crate) fn text(attribute: &Attribute) -> Option<String> {
    meta_text(&attribute.meta)
}

fn meta_text(meta: &Meta) -> Option<String> {
    let Meta::NameValue(pair) = meta else { return None };
    let Expr::Lit(ExprLit { lit: Lit::Str(text), .. }) = &pair.value else { return None };
    Some(text.value())
}

/// The doc comment, or `""`.
pub(crate) fn description(all: &[Attribute]) -> String {
    let lines: Vec<String> = named(all, "doc").filter_map(text).collect();
    let lines: Vec<&str> =
        lines.iter().map(|line| line.strip_prefix(' ').unwrap_or(line)).collect();
    lines.join("\n").trim().to_owned()
}

/// The attributes that schemars reads.
pub(crate) fn for_schemars(all: &[Attribute]) -> impl Iterator<Item = &Attribute> {
    let read = ["doc", "serde", "schemars", "deprecated"];
    all.iter().filter(move |attribute| read.iter().any(|name| attribute.path().is_ident(name)))
}

/// Every setting in `#[serde(…)]` and `#[schemars(…)]`.
pub(crate) fn settings_of(all: &[Attribute]) -> impl Iterator<Item = Meta> {
    let lists = named(all, "serde").chain(named(all, "schemars"));
    lists
        .filter_map(|list| {
            list.parse_args_with(Punctuated::<Meta, Token![,]>::parse_terminated).ok()
        })
        .flatten()
}

/// The text of `#[serde(name = "text")]`.
pub(crate) fn serde_text(all: &[Attribute], name: &str) -> Option<String> {
    settings_of(all)
        .filter(|setting| setting.path().is_ident(name))
        .find_map(|setting| meta_text(&setting))
}

/// Refuses `#[serde(name(serialize = "…", deserialize = "…"))]`, which [`serde_text`] would pass over.
pub(crate) fn refuse_split(all: &[Attribute], name: &str, errors: &mut Errors) {
    for setting in settings_of(all) {
        if matches!(&setting, Meta::List(list) if list.path.is_ident(name)) {
            errors.at(
                setting.path(),
                format!("one form has to serve both ways: write `{name} = \"…\"`"),
            );
        }
    }
}

/// The type arguments of `ty`, if its name is `wrapper`.
pub(crate) fn type_arguments<'a>(mut ty: &'a Type, wrapper: &str) -> Option<Vec<&'a Type>> {
    while let Type::Group(group) = ty {
        ty = &group.elem;
    }
    let Type::Path(path) = ty else { return None };
    let last = path.path.segments.last().filter(|last| last.ident == wrapper)?;
    let PathArguments::AngleBracketed(generics) = &last.arguments else { return None };
    let types = generics.args.iter().filter_map(|argument| match argument {
        GenericArgument::Type(ty) => Some(ty),
        _ => None,
    });
    Some(types.collect())
}

/// The `T` of `Wrapper<T>`.
pub(crate) fn type_argument<'a>(ty: &'a Type, wrapper: &str) -> Option<&'a Type> {
    type_arguments(ty, wrapper)?.first().copied()
}
