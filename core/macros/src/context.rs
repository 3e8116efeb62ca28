//! `#[derive(Context)]`

use proc_macro2::TokenStream;
use quote::{ToTokens, quote, quote_spanned};
use syn::spanned::Spanned;
use syn::{Data, DeriveInput, Field};

use crate::attributes::named;
use crate::errors::Errors;

pub(crate) fn expand(item: &DeriveInput) -> TokenStream {
    let mut errors = Errors::default();
    let Data::Struct(data) = &item.data else {
        errors.at(&item.ident, "a context is a struct with one field for each thing it provides");
        return errors.into_token_stream();
    };
    let name = &item.ident;
    let (generics, arguments, bounds) = item.generics.split_for_impl();
    let mut provided = Vec::new();
    let mut impls = TokenStream::new();
    for (field, member) in data.fields.iter().zip(data.fields.members()) {
        if errors.gather(is_skipped(field)).unwrap_or(true) {
            continue;
        }
        let ty = &field.ty;
        let spelling = ty.to_token_stream().to_string();
        if provided.contains(&spelling) {
            let fix = "wrap one in a newtype, or mark it `#[context(skip)]`";
            errors.at(
                ty,
                format!("functions ask for a field by its type, and two have this one; {fix}"),
            );
            continue;
        }
        provided.push(spelling);
        let clone = quote_spanned!(ty.span()=> <#ty as ::core::clone::Clone>::clone);
        impls.extend(quote! {
            #[automatically_derived]
            impl #generics ::rietveld::Provides<#ty> for #name #arguments #bounds {
                fn provided(&self) -> #ty {
                    #clone(&self.#member)
                }
            }
        });
    }
    quote!(#errors #impls)
}

fn is_skipped(field: &Field) -> syn::Result<bool> {
    let mut skipped = false;
    for attribute in named(&field.attrs, "context") {
        attribute.parse_nested_meta(|meta| {
            skipped = meta.path.is_ident("skip");
            if skipped { Ok(()) } else { Err(meta.error("expected `skip`")) }
        })?;
    }
    Ok(skipped)
}
