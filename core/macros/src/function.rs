//! Reads one function of a `#[module]`.

use heck::{ToLowerCamelCase, ToUpperCamelCase};
use proc_macro2::TokenStream;
use quote::{ToTokens, format_ident, quote, quote_spanned};
use syn::ext::IdentExt;
use syn::spanned::Spanned;
use syn::{
    Attribute, FnArg, GenericArgument, Ident, LitStr, Meta, Pat, PathArguments, ReturnType,
    Signature, Type,
};

use crate::attributes::{description, named, text};
use crate::errors::Errors;

const KINDS: [&str; 2] = ["query", "mutation"];

pub(crate) struct Function {
    /// The name in the source, which is also its field in `Functions`.
    pub(crate) ident: Ident,
    pub(crate) constant: Ident,
    pub(crate) docs: Vec<Attribute>,
    pub(crate) cfgs: Vec<Attribute>,
    /// Input, output and error.
    pub(crate) types: TokenStream,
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
    for attribute in attributes {
        if is_kind(attribute) && kind.is_none() {
            kind = attribute.path().get_ident().map(Ident::to_string);
            errors.gather(read_names(attribute, &mut name, &mut namespace));
        } else if attribute.path().is_ident("deprecated") {
            let note = errors.gather(deprecation(attribute)).unwrap_or_default();
            settings.extend(quote!(.deprecated(#note)));
        } else if !attribute.path().is_ident("doc") && !attribute.path().is_ident("cfg") {
            let expected = "one of `#[query]` and `#[mutation]`, `#[deprecated]`, `#[cfg]` or docs";
            errors.at(attribute, format!("a function's definition takes {expected}"));
        }
    }
    if kind.is_none() {
        errors.at(&ident, "mark this function `#[query]` if it only reads, or else `#[mutation]`");
    }
    if !signature.generics.params.is_empty() {
        errors.at(&signature.generics, "a function's definition cannot be generic");
    }

    let description = description(attributes);
    settings.extend(quote!(.description(#description)));
    settings.extend(namespace.map(|namespace| quote!(.namespace(#namespace))));
    let input = match input(signature, errors) {
        Some((parameter, ty)) => {
            settings.extend(quote!(.parameter(#parameter)));
            ty.to_token_stream()
        }
        None => quote!(()),
    };
    let (output, error) = output(&signature.output, errors);
    let types = quote!(#input, #output, #error);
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
    }
}

fn read_names(
    kind: &Attribute,
    name: &mut String,
    namespace: &mut Option<LitStr>,
) -> syn::Result<()> {
    if matches!(kind.meta, Meta::Path(_)) {
        return Ok(());
    }
    kind.parse_nested_meta(|meta| {
        if meta.path.is_ident("name") {
            *name = meta.value()?.parse::<LitStr>()?.value();
        } else if meta.path.is_ident("namespace") {
            *namespace = Some(meta.value()?.parse()?);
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

/// The parameter's name on the wire, and its type.
fn input<'a>(signature: &'a Signature, errors: &mut Errors) -> Option<(String, &'a Type)> {
    if let Some(second) = signature.inputs.iter().nth(1) {
        errors.at(
            second,
            "a function has one input: put its values in a struct. \
             What it needs from the context is named by its implementation",
        );
    }
    let first = signature.inputs.first()?;
    if let FnArg::Typed(parameter) = first
        && let Pat::Ident(name) = &*parameter.pat
    {
        return Some((name.ident.unraw().to_string().to_lower_camel_case(), &parameter.ty));
    }
    errors.at(first, "expected `name: Type`");
    None
}

fn output(output: &ReturnType, errors: &mut Errors) -> (TokenStream, TokenStream) {
    let never = quote!(::rietveld::Never);
    let ReturnType::Type(_, ty) = output else { return (quote!(()), never) };
    let mut inner = &**ty;
    while let Type::Group(group) = inner {
        inner = &group.elem;
    }
    if let Type::Path(path) = inner
        && let Some(last) = path.path.segments.last()
        && (last.ident == "Result" || last.ident == "Outcome")
        && let PathArguments::AngleBracketed(generics) = &last.arguments
    {
        let mut types = generics.args.iter().filter(|a| matches!(a, GenericArgument::Type(_)));
        let (output, error) = (types.next(), types.next());
        if last.ident == "Outcome" || error.is_none() {
            let expected = "`Result<Output, Errors>`, or just `Output` if it declares no errors";
            errors.at(ty, format!("a function's definition returns {expected}"));
        }
        return (quote!(#output), error.map_or(never, ToTokens::to_token_stream));
    }
    (quote_spanned!(ty.span()=> #ty), never)
}
