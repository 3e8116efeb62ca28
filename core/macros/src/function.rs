//! Reads one function of a `#[module]`.

use heck::{ToLowerCamelCase, ToUpperCamelCase};
use proc_macro2::TokenStream;
use quote::{ToTokens, format_ident, quote, quote_spanned};
use syn::ext::IdentExt;
use syn::{Attribute, FnArg, Ident, LitStr, Meta, Pat, PatType, ReturnType, Signature, Type};

use crate::attributes::{description, named, text, type_argument, type_arguments};
use crate::capabilities;
use crate::errors::Errors;

const KINDS: [&str; 3] = ["query", "mutation", "subscription"];

pub(crate) struct Function {
    /// The name in the source, which is also its field in `Functions`.
    pub(crate) ident: Ident,
    pub(crate) constant: Ident,
    pub(crate) docs: Vec<Attribute>,
    pub(crate) cfgs: Vec<Attribute>,
    /// Input, output and error.
    pub(crate) types: TokenStream,
    pub(crate) input: Option<TokenStream>,
    /// Output and error.
    pub(crate) result: TokenStream,
    /// The entity of its `Retrieve` parameter, if it has one.
    pub(crate) entity: Option<TokenStream>,
    /// The constant's value.
    pub(crate) value: TokenStream,
}

pub(crate) fn is_kind(attribute: &Attribute) -> bool {
    KINDS.iter().any(|kind| attribute.path().is_ident(kind))
}

pub(crate) fn read(
    attributes: &[Attribute],
    signature: &Signature,
    namespace: Option<&LitStr>,
    errors: &mut Errors,
) -> Function {
    let ident = signature.ident.clone();
    let mut name = ident.unraw().to_string().to_lower_camel_case();
    let mut namespace = namespace.cloned();
    let mut kind = None;
    let mut settings = TokenStream::new();
    let (input, retrieve) = parameters(signature, errors);
    let mut spec = retrieve.map(|entity| quote!(::rietveld::RetrieveSpec::of::<#entity>()));
    for attribute in attributes {
        if is_kind(attribute) && kind.is_none() {
            kind = attribute.path().get_ident().map(Ident::to_string);
            errors.gather(read_arguments(attribute, &mut name, &mut namespace, &mut settings));
        } else if attribute.path().is_ident("retrieve") {
            match &mut spec {
                Some(spec) => {
                    spec.extend(errors.gather(attribute.parse_args_with(capabilities::retrieve)))
                }
                None => {
                    errors.at(attribute, "this needs a parameter of the type `Retrieve<Entity>`")
                }
            }
        } else if attribute.path().is_ident("deprecated") {
            let note = errors.gather(deprecation(attribute)).unwrap_or_default();
            settings.extend(quote!(.deprecated(#note)));
        } else if !attribute.path().is_ident("doc") && !attribute.path().is_ident("cfg") {
            let expected = "its kind once, `#[retrieve]`, `#[deprecated]`, `#[cfg]` or docs";
            errors.at(attribute, format!("a function's definition takes {expected}"));
        }
    }
    if kind.is_none() {
        errors.at(&ident, "mark this function `#[query]`, `#[mutation]` or `#[subscription]`");
    }
    if !signature.generics.params.is_empty() {
        errors.at(&signature.generics, "a function's definition cannot be generic");
    }

    let description = description(attributes);
    settings.extend(quote!(.description(#description)));
    settings.extend(namespace.map(|namespace| quote!(.namespace(#namespace))));
    settings.extend(spec.map(|spec| quote!(.retrieve(#spec))));
    let input = match input {
        Some((parameter, ty)) => {
            settings.extend(quote!(.parameter(#parameter)));
            Some(ty.to_token_stream())
        }
        None => None,
    };
    let (output, error) = output(&signature.output, errors);
    let item = output.and_then(|output| type_argument(output, "Stream"));
    if item.is_some() != (kind.as_deref() == Some("subscription")) {
        errors.at(&ident, "a `#[subscription]` returns `Stream<Item>`, and no other function does");
        kind = Some(if item.is_some() { "subscription" } else { "query" }.to_owned());
    }
    // Rows hold what a store gave them, and no `Serialize` of the user's.
    if let Some(sent) = item.or(output).filter(|_| retrieve.is_none()) {
        settings.extend(quote!(.__output_round_trip(|| {
            use ::rietveld::__private::NoRoundTrip as _;
            ::rietveld::__private::MaybeRoundTrip::<#sent>::NEW.get()
        })));
    }
    let output = match (item, output) {
        (Some(item), _) => quote!(::rietveld::Stream<#item>),
        (None, output) => output.map_or_else(|| quote!(()), ToTokens::to_token_stream),
    };
    let result = quote!(#output, #error);
    let unit = input.is_none().then(|| quote!(()));
    let types = quote!(#input #unit, #result);
    let kind = format_ident!("{}", kind.as_deref().unwrap_or("query"), span = ident.span());
    Function {
        constant: format_ident!(
            "{}",
            ident.unraw().to_string().to_upper_camel_case(),
            span = ident.span()
        ),
        docs: named(attributes, "doc").cloned().collect(),
        cfgs: named(attributes, "cfg").cloned().collect(),
        value: quote_spanned!(ident.span()=> ::rietveld::Function::<#types, _>::#kind(#name) #settings),
        ident,
        types,
        input,
        result,
        entity: retrieve.map(ToTokens::to_token_stream),
    }
}

fn read_arguments(
    kind: &Attribute,
    name: &mut String,
    namespace: &mut Option<LitStr>,
    settings: &mut TokenStream,
) -> syn::Result<()> {
    if matches!(kind.meta, Meta::Path(_)) {
        return Ok(());
    }
    kind.parse_nested_meta(|meta| {
        if meta.path.is_ident("name") {
            *name = meta.value()?.parse::<LitStr>()?.value();
        } else if meta.path.is_ident("namespace") {
            *namespace = Some(meta.value()?.parse()?);
        } else if meta.path.is_ident("idempotency_key") {
            if !kind.path().is_ident("mutation") {
                return Err(meta.error("only a `#[mutation]` takes an idempotency key"));
            }
            settings.extend(quote!(.idempotency_key()));
        } else {
            return Err(meta.error("expected `name = \"…\"` or `namespace = \"…\"`"));
        }
        Ok(())
    })
}

fn deprecation(attribute: &Attribute) -> syn::Result<String> {
    let mut note = text(attribute).unwrap_or_default();
    if let Meta::List(_) = attribute.meta {
        attribute.parse_nested_meta(|meta| {
            let value = meta.value()?.parse::<LitStr>()?.value();
            if meta.path.is_ident("note") {
                note = value;
            }
            Ok(())
        })?;
    }
    Ok(note)
}

/// The input's name on the wire and its type, and the entity of the retrieve.
fn parameters<'a>(
    signature: &'a Signature,
    errors: &mut Errors,
) -> (Option<(String, &'a Type)>, Option<&'a Type>) {
    let mut input = None;
    let mut retrieve = None;
    for parameter in &signature.inputs {
        let FnArg::Typed(PatType { pat, ty, .. }) = parameter else {
            errors.at(parameter, "expected `name: Type`");
            continue;
        };
        match (type_argument(ty, "Retrieve"), &**pat) {
            (Some(entity), _) if retrieve.is_none() => retrieve = Some(entity),
            (None, Pat::Ident(name)) if input.is_none() => {
                input = Some((name.ident.unraw().to_string().to_lower_camel_case(), &**ty));
            }
            (None, _) if input.is_none() => errors.at(parameter, "expected `name: Type`"),
            _ => errors.at(
                parameter,
                "a function has one input and one `Retrieve`: put its values in a struct. \
                 What it needs from the context is named by its implementation",
            ),
        }
    }
    (input, retrieve)
}

fn output<'a>(output: &'a ReturnType, errors: &mut Errors) -> (Option<&'a Type>, TokenStream) {
    let never = quote!(::rietveld::Never);
    let ReturnType::Type(_, ty) = output else { return (None, never) };
    match (type_arguments(ty, "Result").as_deref(), type_argument(ty, "Outcome")) {
        (Some([output, error]), _) => (Some(output), quote!(#error)),
        (Some(&[output, ..]), _) | (_, Some(output)) => {
            let expected = "`Result<Output, Errors>`, or just `Output` if it declares no errors";
            errors.at(ty, format!("a function's definition returns {expected}"));
            (Some(output), never)
        }
        _ => (Some(ty), never),
    }
}
