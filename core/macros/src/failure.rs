//! `#[derive(Failure)]`

use heck::{ToLowerCamelCase, ToSnakeCase, ToUpperCamelCase};
use proc_macro2::TokenStream;
use quote::{ToTokens, format_ident, quote};
use syn::ext::IdentExt;
use syn::{Data, DeriveInput, Fields, Ident, LitStr, Variant};

use crate::attributes::{description, for_schemars, named, refuse_split, serde_text};
use crate::errors::Errors;

const KINDS: [&str; 11] = [
    "invalid_input",
    "unauthenticated",
    "forbidden",
    "not_found",
    "conflict",
    "failed_precondition",
    "unprocessable",
    "too_large",
    "rate_limited",
    "unavailable",
    "timeout",
];

/// What the variants add to each part of the impl.
#[derive(Default)]
struct Parts {
    items: TokenStream,
    cases: TokenStream,
    case: TokenStream,
    details: TokenStream,
    restore: TokenStream,
}

pub(crate) fn expand(item: &DeriveInput) -> TokenStream {
    let mut errors = Errors::default();
    let (Data::Enum(data), true) = (&item.data, item.generics.params.is_empty()) else {
        errors.at(
            &item.ident,
            "a failure is an enum without generics, with a variant for each error",
        );
        return errors.into_token_stream();
    };
    let mut parts = Parts::default();
    refuse_split(&item.attrs, "rename_all_fields", &mut errors);
    for variant in &data.variants {
        refuse_split(&variant.attrs, "rename_all", &mut errors);
        errors.gather(add_variant(&mut parts, item, variant));
    }
    let name = &item.ident;
    let Parts { items, cases, case, details, restore } = parts;
    // After an error some variants have no arm, which must not be a second error.
    let rest = (!errors.to_token_stream().is_empty()).then(|| quote!(_ => loop {}));
    quote! {
        #errors
        #[allow(deprecated, unused_mut, unused_variables)]
        const _: () = {
            use ::rietveld::__private as __rietveld;
            #items
            #[automatically_derived]
            impl ::rietveld::Failure for #name {
                fn cases() -> ::std::vec::Vec<__rietveld::Case> {
                    let mut cases = ::std::vec::Vec::new();
                    #cases
                    cases
                }
                fn case(&self) -> __rietveld::Case {
                    match *self { #case #rest }
                }
                fn into_details(self) -> __rietveld::Details {
                    match self { #details #rest }
                }
                fn restore(code: &str, details: &__rietveld::Value) -> ::core::option::Option<Self> {
                    ::core::option::Option::None #restore
                }
            }
        };
    }
}

fn add_variant(parts: &mut Parts, item: &DeriveInput, variant: &Variant) -> syn::Result<()> {
    let ident = &variant.ident;
    let (kind, code) = arguments(variant)?;
    if kind == "transparent" {
        return add_transparent(parts, &item.ident, variant);
    }
    let kind = format_ident!("{}", kind.to_string().to_upper_camel_case());
    let message = match description(&variant.attrs) {
        none if none.is_empty() => ident.to_string().to_snake_case().replace('_', " "),
        doc => doc.split("\n\n").next().unwrap_or_default().replace('\n', " "),
    };
    let mut case =
        quote!(__rietveld::Case::new::<Self>(#code, ::rietveld::ErrorKind::#kind, #message));

    let bindings = match &variant.fields {
        Fields::Unit => None,
        Fields::Unnamed(fields) if fields.unnamed.len() == 1 => Some(quote!((details))),
        Fields::Unnamed(fields) => {
            return Err(syn::Error::new_spanned(
                fields,
                "name these fields: they are the error's details",
            ));
        }
        Fields::Named(_) => {
            let members = variant.fields.members();
            Some(quote!({ #(#members),* }))
        }
    };
    if let Some(bindings) = bindings {
        let ty = add_details_type(parts, item, variant);
        case.extend(quote!(.with_details::<#ty>()));
        parts.details.extend(quote!(Self::#ident #bindings => __rietveld::details(#ty #bindings),));
        parts.restore.extend(quote! {
            .or_else(|| __rietveld::restore(code == #code, details).map(|#ty #bindings| Self::#ident #bindings))
        });
    } else {
        parts.details.extend(quote!(Self::#ident => ::core::option::Option::None,));
        parts.restore.extend(quote!(.or_else(|| (code == #code).then_some(Self::#ident))));
    }
    parts.cases.extend(quote!(cases.push(#case);));
    parts.case.extend(quote!(Self::#ident { .. } => #case,));
    Ok(())
}

/// A struct of the variant's fields, so that details look the same however the enum is tagged.
fn add_details_type(parts: &mut Parts, item: &DeriveInput, variant: &Variant) -> Ident {
    let ty = format_ident!("__{}Details", variant.ident);
    let mut fields = variant.fields.clone();
    for field in &mut fields {
        field.attrs = for_schemars(&field.attrs).cloned().collect();
    }
    let end = matches!(fields, Fields::Unnamed(_)).then(|| quote!(;));
    let rename = serde_text(&variant.attrs, "rename_all")
        .or_else(|| serde_text(&item.attrs, "rename_all_fields"))
        .map(|case| quote!(#[serde(rename_all = #case)]));
    parts.items.extend(quote! {
        #[derive(
            __rietveld::serde::Serialize,
            __rietveld::serde::Deserialize,
            __rietveld::schemars::JsonSchema,
        )]
        #[serde(crate = "__rietveld::serde")]
        #[schemars(crate = "__rietveld::schemars", inline)]
        #rename
        struct #ty #fields #end
    });
    ty
}

fn add_transparent(parts: &mut Parts, name: &Ident, variant: &Variant) -> syn::Result<()> {
    let ident = &variant.ident;
    let inner = match &variant.fields {
        Fields::Unnamed(fields) if fields.unnamed.len() == 1 => &fields.unnamed[0].ty,
        _ => {
            let message = "a transparent variant wraps one other failure, as in `Auth(AuthError)`";
            return Err(syn::Error::new_spanned(ident, message));
        }
    };
    let failure = quote!(<#inner as ::rietveld::Failure>);
    parts.items.extend(quote! {
        #[automatically_derived]
        impl ::core::convert::From<#inner> for #name {
            fn from(inner: #inner) -> Self {
                Self::#ident(inner)
            }
        }
    });
    parts.cases.extend(quote!(cases.extend(#failure::cases());));
    parts.case.extend(quote!(Self::#ident(ref inner) => #failure::case(inner),));
    parts.details.extend(quote!(Self::#ident(inner) => #failure::into_details(inner),));
    parts.restore.extend(quote!(.or_else(|| #failure::restore(code, details).map(Self::#ident))));
    Ok(())
}

/// The kind and the code in `#[failure(kind, code = "…")]`.
fn arguments(variant: &Variant) -> syn::Result<(Ident, String)> {
    let kinds = format!("`{}`", KINDS.join("`, `"));
    let mut kind = None;
    let mut code = None;
    for attribute in named(&variant.attrs, "failure") {
        attribute.parse_nested_meta(|meta| {
            let is_kind = KINDS.iter().chain(&["transparent"]).any(|name| meta.path.is_ident(name));
            if meta.path.is_ident("code") {
                code = Some(meta.value()?.parse::<LitStr>()?);
            } else if is_kind && kind.is_none() {
                kind = meta.path.get_ident().cloned();
            } else {
                return Err(meta.error(format!("expected `code = \"…\"` or one kind of {kinds}")));
            }
            Ok(())
        })?;
    }
    let missing = format!("say what kind of error this is with `#[failure(…)]` and one of {kinds}");
    let kind = kind.ok_or_else(|| syn::Error::new_spanned(&variant.ident, missing))?;
    match code {
        Some(code) if kind == "transparent" => Err(syn::Error::new_spanned(
            code,
            "a transparent variant has the codes of what it wraps",
        )),
        Some(code) => Ok((kind, code.value())),
        None => Ok((kind, variant.ident.unraw().to_string().to_lower_camel_case())),
    }
}
