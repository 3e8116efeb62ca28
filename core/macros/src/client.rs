//! The `Client` of a `#[module]`.

use proc_macro2::{Group, TokenStream, TokenTree};
use quote::quote;

use crate::function::Function;

pub(crate) fn expand(shared: &TokenStream, all: &[Function]) -> TokenStream {
    let methods = all.iter().map(
        |Function { ident, constant, docs, cfgs, input, result, entity, .. }| {
            let parameter = input.as_ref().map(|ty| quote!(input: #ty));
            let value = if input.is_some() { quote!(input) } else { quote!(()) };
            let entity = entity.clone().unwrap_or(quote!(()));
            quote! {
                #(#docs)* #(#cfgs)*
                pub fn #ident(&self, #parameter) -> ::rietveld::Pending<#result, #shared, #entity> {
                    ::rietveld::Pending::new(&self.connection, #constant, &#value)
                }
            }
        },
    );
    // Without it, the struct can still be written out.
    let new = (!all.iter().any(|function| function.ident == "new")).then(|| {
        quote! {
            /// An anonymous client, unless `transport` is a `Connection` with credentials.
            pub fn new(transport: impl ::rietveld::Transport) -> Self {
                Self { connection: ::rietveld::Connection::new(transport) }
            }
        }
    });
    quote! {
        /// Calls the module's functions, in process or in another service.
        #[derive(::core::clone::Clone, ::core::fmt::Debug)]
        #[allow(dead_code)]
        pub struct Client {
            /// Where its calls go, with their credentials and deadline.
            pub connection: ::rietveld::Connection,
        }

        #[allow(dead_code, missing_docs, private_interfaces, clippy::all)]
        impl Client { #new #(#methods)* }
    }
}

/// Makes a user's type named `Client` a path, since ours hides that name inside the `mod`.
pub(crate) fn unshadow(tokens: TokenStream) -> TokenStream {
    let mut all = TokenStream::new();
    let mut colons = 0;
    for token in tokens {
        let is_colon = matches!(&token, TokenTree::Punct(mark) if mark.as_char() == ':');
        all.extend(match token {
            TokenTree::Ident(name) if name == "Client" && colons < 2 => quote!(super::#name),
            TokenTree::Group(group) => {
                let mut inner = Group::new(group.delimiter(), unshadow(group.stream()));
                inner.set_span(group.span());
                quote!(#inner)
            }
            other => quote!(#other),
        });
        colons = if is_colon { colons + 1 } else { 0 };
    }
    all
}
