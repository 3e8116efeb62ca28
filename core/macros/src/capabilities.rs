//! The words that switch parts of a retrieve on and off.

use proc_macro2::TokenStream;
use quote::{format_ident, quote};
use syn::Ident;
use syn::ext::IdentExt;
use syn::parse::ParseStream;

pub(crate) const WORDS: [&str; 8] =
    ["select", "where", "order_by", "take", "skip", "cursor", "total", "count"];

/// The constant for one of [`WORDS`].
pub(crate) fn constant(word: &Ident) -> Option<TokenStream> {
    let name = format_ident!("{}", word.to_string().to_uppercase());
    WORDS.iter().any(|known| word == known).then(|| quote!(::rietveld::Capabilities::#name))
}

pub(crate) fn union(constants: &[TokenStream]) -> TokenStream {
    quote!(::rietveld::Capabilities::NONE #(.with(#constants))*)
}

/// `(where, order_by)`. `where` is a keyword, which syn's own attribute parser refuses.
pub(crate) fn parenthesised(input: ParseStream<'_>) -> syn::Result<TokenStream> {
    let content;
    syn::parenthesized!(content in input);
    let words = content.parse_terminated(Ident::parse_any, syn::Token![,])?;
    let unknown =
        |word| syn::Error::new_spanned(word, format!("expected one of `{}`", WORDS.join("`, `")));
    let constants = words.iter().map(|word| constant(word).ok_or_else(|| unknown(word)));
    Ok(union(&constants.collect::<syn::Result<Vec<_>>>()?))
}

/// The calls that `#[retrieve(…)]` makes on a `RetrieveSpec`.
pub(crate) fn retrieve(input: ParseStream<'_>) -> syn::Result<TokenStream> {
    let mut calls = TokenStream::new();
    let mut only = Vec::new();
    while !input.is_empty() {
        let word = Ident::parse_any(input)?;
        if let Some(constant) = constant(&word) {
            only.push(constant);
        } else if word == "connection" {
            calls.extend(quote!(.connection()));
        } else if word == "default_take" || word == "max_take" {
            input.parse::<syn::Token![=]>()?;
            let rows: syn::Expr = input.parse()?;
            calls.extend(quote!(.#word(#rows)));
        } else {
            let expected = format!(
                "`{}`, `default_take = N`, `max_take = N` or `connection`",
                WORDS.join("`, `")
            );
            return Err(syn::Error::new_spanned(word, format!("expected {expected}")));
        }
        if !input.is_empty() {
            input.parse::<syn::Token![,]>()?;
        }
    }
    let only = (!only.is_empty()).then(|| union(&only)).map(|only| quote!(.only(#only)));
    Ok(quote!(#calls #only))
}
