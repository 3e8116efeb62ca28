//! Reads one field of an entity.

use proc_macro2::TokenStream;
use quote::{format_ident, quote, quote_spanned};
use syn::ext::IdentExt;
use syn::spanned::Spanned;
use syn::{Field, Ident, Type};

use super::settings::{Place, Settings};
use crate::attributes::{refuse_split, serde_text, settings_of, type_argument};
use crate::errors::Errors;

/// serde settings that an entity's field cannot have. Rows are built field by field, so each field
/// has to be serialised exactly as its type is.
const UNSUPPORTED: [&str; 7] = [
    "flatten",
    "with",
    "serialize_with",
    "deserialize_with",
    "schema_with",
    "skip_serializing",
    "skip_deserializing",
];

pub(super) struct Attribute<'a> {
    pub(super) field: &'a Field,
    pub(super) ident: &'a Ident,
    pub(super) role: Role<'a>,
    pub(super) settings: Settings,
    wire: String,
    omits_null: bool,
}

pub(super) enum Role<'a> {
    /// `ty` is without its `Option`.
    Value { ty: &'a Type, nullable: bool },
    /// `held` is what is inside `Related`.
    Relation { held: &'a Type, target: &'a Type, many: bool },
}

impl<'a> Attribute<'a> {
    /// `None` for a field that serde skips, which is no part of the entity.
    pub(super) fn read(
        field: &'a Field,
        rename_all: Option<&str>,
        errors: &mut Errors,
    ) -> Option<Self> {
        let ident = field.ident.as_ref()?;
        if settings_of(&field.attrs).any(|setting| setting.path().is_ident("skip")) {
            return None;
        }
        refuse_split(&field.attrs, "rename", errors);
        for setting in settings_of(&field.attrs) {
            if UNSUPPORTED.iter().any(|name| setting.path().is_ident(name)) {
                errors.at(setting.path(), "an entity's field cannot have this setting; give it a newtype that does the job");
            }
        }
        let role = match (type_argument(&field.ty, "Related"), type_argument(&field.ty, "Option")) {
            (Some(held), _) => {
                let many = type_argument(held, "Vec");
                let target = many.or(type_argument(held, "Option")).unwrap_or(held);
                Role::Relation { held, target, many: many.is_some() }
            }
            (None, inner) => {
                Role::Value { ty: inner.unwrap_or(&field.ty), nullable: inner.is_some() }
            }
        };
        let skip_if = serde_text(&field.attrs, "skip_serializing_if");
        let omits_null = skip_if.as_ref().is_some_and(|test| test.ends_with("is_none"));
        if skip_if.is_some() && !omits_null && matches!(role, Role::Value { .. }) {
            errors.at(
                ident,
                "policies must be able to read every field, so only `Option::is_none` may skip one",
            );
        }
        let stem = ident.unraw().to_string();
        let place = match role {
            Role::Value { .. } => Place::Value,
            Role::Relation { target, many, .. } => Place::Relation { target, many },
        };
        let settings = Settings::read(&field.attrs, place, &stem, errors);
        if settings.is_key && matches!(role, Role::Value { nullable: true, .. }) {
            errors.at(&field.ty, "a key cannot be optional");
        }
        let wire = serde_text(&field.attrs, "rename").unwrap_or_else(|| renamed(&stem, rename_all));
        Some(Self { field, ident, role, settings, wire, omits_null })
    }

    pub(super) fn description(&self) -> TokenStream {
        let Self { wire, omits_null, .. } = self;
        let value = &self.settings.value;
        let settings =
            quote!({ let mut settings = #value; settings.omits_null = #omits_null; settings });
        match self.role {
            Role::Value { ty, nullable } => {
                quote_spanned!(ty.span()=> __rietveld::value_attribute::<#ty>(#wire, #settings, #nullable))
            }
            Role::Relation { held, .. } => {
                quote_spanned!(held.span()=> __rietveld::relation_attribute::<#held>(#wire, #settings))
            }
        }
    }

    pub(super) fn handle(&self, entity: &Ident, index: usize) -> TokenStream {
        let (handle, of) = match self.role {
            Role::Value { ty, .. } => (quote!(::rietveld::Field), ty),
            Role::Relation { target, many: false, .. } => (quote!(::rietveld::ToOne), target),
            Role::Relation { target, many: true, .. } => (quote!(::rietveld::ToMany), target),
        };
        let name = handle_name(self.ident);
        let visibility = &self.field.vis;
        let doc = format!("The handle of `{}`, for filters, orders and rules.", self.ident.unraw());
        quote!(#[doc = #doc] #visibility const #name: #handle<#entity, #of> = #handle::at(#index);)
    }
}

pub(super) fn handle_name(field: &Ident) -> Ident {
    format_ident!("{}", field.unraw().to_string().to_uppercase(), span = field.span())
}

/// Applies serde's `rename_all` to a field's name. It follows serde's rules and not a crate's such as
/// `heck`, since the result has to be the very name that serde writes.
fn renamed(name: &str, case: Option<&str>) -> String {
    let pascal = || {
        let capitalised =
            |word: &str| word.get(..1).map(|first| first.to_ascii_uppercase() + &word[1..]);
        name.split('_')
            .map(|word| capitalised(word).unwrap_or_else(|| word.to_owned()))
            .collect::<String>()
    };
    match case {
        Some("UPPERCASE" | "SCREAMING_SNAKE_CASE") => name.to_ascii_uppercase(),
        Some("kebab-case") => name.replace('_', "-"),
        Some("SCREAMING-KEBAB-CASE") => name.to_ascii_uppercase().replace('_', "-"),
        Some("PascalCase") => pascal(),
        Some("camelCase") => {
            let mut name = pascal();
            if let Some(first) = name.get_mut(..1) {
                first.make_ascii_lowercase();
            }
            name
        }
        _ => name.to_owned(),
    }
}
