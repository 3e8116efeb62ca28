//! `#[derive(Entity)]`

mod field;
mod settings;

use heck::ToSnakeCase;
use proc_macro2::TokenStream;
use quote::{ToTokens, quote};
use syn::ext::IdentExt;
use syn::{Data, DataStruct, DeriveInput, Fields};

use self::field::{Attribute, Role};
use self::settings::{Place, Settings};
use crate::attributes::{for_schemars, refuse_split, serde_text, settings_of};
use crate::errors::Errors;

/// serde and schemars settings that an entity cannot have, since its JSON has to be an object with
/// one member for each field.
const UNSUPPORTED: [&str; 8] =
    ["transparent", "tag", "into", "from", "try_from", "default", "with", "inline"];

pub(crate) fn expand(item: &DeriveInput) -> TokenStream {
    let mut errors = Errors::default();
    let (Data::Struct(DataStruct { fields: Fields::Named(fields), .. }), true) =
        (&item.data, item.generics.params.is_empty())
    else {
        errors.at(&item.ident, "an entity is a struct with named fields and no generics");
        return errors.into_token_stream();
    };
    for setting in
        settings_of(&item.attrs).filter(|s| UNSUPPORTED.iter().any(|name| s.path().is_ident(name)))
    {
        errors.at(
            setting.path(),
            "an entity is written field by field, so it cannot have this setting",
        );
    }
    refuse_split(&item.attrs, "rename_all", &mut errors);
    let rename_all = serde_text(&item.attrs, "rename_all");
    let attributes: Vec<Attribute<'_>> = fields
        .named
        .iter()
        .filter_map(|field| Attribute::read(field, rename_all.as_deref(), &mut errors))
        .collect();
    if !attributes.iter().any(|attribute| attribute.settings.is_key) {
        errors.at(&item.ident, "an entity needs a key: mark one or more fields `#[entity(key)]`");
    }
    let name = &item.ident;
    let text = name.unraw().to_string();
    let settings =
        Settings::read(&item.attrs, Place::Entity, &text.to_snake_case(), &mut errors).value;
    let described = attributes.iter().map(Attribute::description);
    let handles =
        attributes.iter().enumerate().map(|(index, attribute)| attribute.handle(name, index));
    let record = record(item, &attributes);
    let schema = schema(item, &attributes);
    let key = key_type(&attributes);
    quote! {
        #errors
        #[allow(deprecated)]
        const _: () = {
            use ::rietveld::__private as __rietveld;

            #[automatically_derived]
            impl ::rietveld::Entity for #name {
                fn info() -> &'static __rietveld::EntityInfo {
                    static INFO: ::std::sync::OnceLock<__rietveld::EntityInfo> = ::std::sync::OnceLock::new();
                    INFO.get_or_init(|| __rietveld::entity_info::<#name>(#text, #settings, ::std::vec![#(#described),*]))
                }
            }

            #[automatically_derived]
            impl ::rietveld::HasKey<#key> for #name {}

            #[allow(dead_code)]
            impl #name { #(#handles)* }
            #record
            #schema
        };
    }
}

/// The type of the key: that of its field, or a tuple for several.
fn key_type(attributes: &[Attribute<'_>]) -> TokenStream {
    let keys = attributes.iter().filter(|attribute| attribute.settings.is_key);
    match &keys.map(|attribute| &attribute.field.ty).collect::<Vec<_>>()[..] {
        [only] => quote!(#only),
        several => quote!((#(#several),*)),
    }
}

fn record(item: &DeriveInput, attributes: &[Attribute<'_>]) -> TokenStream {
    let [mut values, mut primitives, mut copies, mut relations] =
        [(); 4].map(|()| TokenStream::new());
    for (index, Attribute { ident, role, .. }) in attributes.iter().enumerate() {
        match role {
            Role::Value { .. } => {
                values.extend(quote!(#index => __rietveld::read_field(attribute, &self.#ident),));
                primitives.extend(quote!(#index => __rietveld::Primitive::of(&self.#ident),));
                copies.extend(quote!(#index => buffer.add_plain(&self.#ident),));
            }
            Role::Relation { .. } => {
                relations.extend(
                    quote!(#index => self.#ident.get().map(|loaded| loaded as &dyn __rietveld::Records),),
                );
            }
        }
    }
    let name = &item.ident;
    quote! {
        #[automatically_derived]
        impl __rietveld::Record for #name {
            fn value(&self, attribute: &__rietveld::Attribute) -> ::core::option::Option<__rietveld::Value> {
                match attribute.index { #values _ => ::core::option::Option::None }
            }

            fn primitive(&self, attribute: &__rietveld::Attribute) -> ::core::option::Option<__rietveld::Primitive<'_>> {
                match attribute.index { #primitives _ => ::core::option::Option::None }
            }

            fn copy(&self, attribute: &__rietveld::Attribute, buffer: &mut __rietveld::ValueBuffer) -> bool {
                match attribute.index { #copies _ => false }
            }

            fn related(
                &self,
                attribute: &__rietveld::Attribute,
            ) -> ::core::option::Option<&dyn __rietveld::Records> {
                match attribute.index { #relations _ => ::core::option::Option::None }
            }
        }
    }
}

/// Implements `JsonSchema` by delegating to a copy of the struct for which schemars derives it. The
/// wrapper is what detects an entity that is flattened into another struct, bypassing its policies.
fn schema(item: &DeriveInput, attributes: &[Attribute<'_>]) -> TokenStream {
    let name = &item.ident;
    let kept = for_schemars(&item.attrs);
    let fields = attributes.iter().map(|Attribute { field, ident, .. }| {
        let kept = for_schemars(&field.attrs);
        let ty = &field.ty;
        quote!(#(#kept)* #ident: #ty)
    });
    let is_renamed = settings_of(&item.attrs).any(|setting| setting.path().is_ident("rename"));
    let rename = (!is_renamed)
        .then(|| name.unraw().to_string())
        .map(|text| quote!(#[schemars(rename = #text)]));
    let derived_impl = quote!(<__Twin as __rietveld::schemars::JsonSchema>);
    quote! {
        #[derive(__rietveld::schemars::JsonSchema)]
        #[schemars(crate = "__rietveld::schemars")]
        #[allow(dead_code)]
        #rename #(#kept)*
        struct __Twin { #(#fields),* }

        #[automatically_derived]
        impl __rietveld::schemars::JsonSchema for #name {
            fn schema_name() -> ::std::borrow::Cow<'static, str> {
                #derived_impl::schema_name()
            }

            fn schema_id() -> ::std::borrow::Cow<'static, str> {
                #derived_impl::schema_id()
            }

            fn json_schema(generator: &mut __rietveld::schemars::SchemaGenerator) -> __rietveld::schemars::Schema {
                let derived = #derived_impl::json_schema(generator);
                __rietveld::entity_schema::<Self>(generator, derived)
            }
        }
    }
}
