//! Reads the attributes that several macros share.

use syn::{Attribute, Expr, ExprLit, Lit, Meta};

pub(crate) fn named<'a>(
    all: &'a [Attribute],
    name: &'a str,
) -> impl Iterator<Item = &'a Attribute> {
    all.iter().filter(move |attribute| attribute.path().is_ident(name))
}

/// The text of `#[name = "text"]`.
pub(crate) fn text(attribute: &Attribute) -> Option<String> {
    let Meta::NameValue(pair) = &attribute.meta else { return None };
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
