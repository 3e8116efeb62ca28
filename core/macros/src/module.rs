//! `#[module]`

use proc_macro2::TokenStream;
use quote::{ToTokens, quote};
use syn::ext::IdentExt;
use syn::parse::{Parse, ParseStream, Parser};
use syn::{Attribute, ForeignItemFn, Ident, Item, LitStr, Token, Type, Visibility, braced};

use crate::attributes::description;
use crate::client;
use crate::errors::Errors;
use crate::function::{self, Function, is_kind};

pub(crate) struct Module {
    attributes: Vec<Attribute>,
    visibility: Visibility,
    ident: Ident,
    items: Vec<Item>,
}

impl Parse for Module {
    fn parse(input: ParseStream<'_>) -> syn::Result<Self> {
        let mut attributes = input.call(Attribute::parse_outer)?;
        let visibility = input.parse()?;
        input.parse::<Token![mod]>()?;
        let ident = input.parse()?;
        let content;
        braced!(content in input);
        for mut inner in content.call(Attribute::parse_inner)? {
            inner.style = syn::AttrStyle::Outer;
            attributes.push(inner);
        }
        let mut items = Vec::new();
        while !content.is_empty() {
            items.push(content.parse()?);
        }
        Ok(Self { attributes, visibility, ident, items })
    }
}

#[derive(Default)]
struct Arguments {
    errors: Option<Type>,
    name: Option<LitStr>,
    namespace: Option<LitStr>,
}

impl Arguments {
    fn read(&mut self, tokens: TokenStream) -> syn::Result<()> {
        let parser = syn::meta::parser(|meta| {
            if meta.path.is_ident("errors") {
                self.errors = Some(meta.value()?.parse()?);
            } else if meta.path.is_ident("name") {
                self.name = Some(meta.value()?.parse()?);
            } else if meta.path.is_ident("namespace") {
                self.namespace = Some(meta.value()?.parse()?);
            } else {
                return Err(
                    meta.error("expected `errors = Type`, `name = \"…\"` or `namespace = \"…\"`")
                );
            }
            Ok(())
        });
        parser.parse2(tokens)
    }
}

pub(crate) fn expand(tokens: TokenStream, module: Module) -> TokenStream {
    let mut errors = Errors::default();
    let mut arguments = Arguments::default();
    errors.gather(arguments.read(tokens));

    let namespace = arguments.namespace.as_ref();
    let mut functions = Vec::new();
    let mut other_items = Vec::new();
    for item in module.items {
        // syn keeps a function without a body as bare tokens.
        match (syn::parse2::<ForeignItemFn>(client::unshadow(item.to_token_stream())), &item) {
            (Ok(declared), _) => {
                functions.push(function::read(
                    &declared.attrs,
                    &declared.sig,
                    namespace,
                    &mut errors,
                ));
            }
            (_, Item::Fn(defined)) if defined.attrs.iter().any(is_kind) => {
                let fix = "end it with `;`, and give the body to `implement`";
                errors.at(&defined.block, format!("a function's definition has no body: {fix}"));
                functions.push(function::read(
                    &defined.attrs,
                    &defined.sig,
                    namespace,
                    &mut errors,
                ));
            }
            _ => other_items.push(item),
        }
    }

    let Module { attributes, visibility, ident, .. } = module;
    let name = arguments.name.map_or_else(|| ident.unraw().to_string(), |name| name.value());
    let shared = arguments.errors.map_or_else(|| quote!(::rietveld::Never), |ty| quote!(#ty));
    let contents = contents(&name, &description(&attributes), &shared, &functions);
    quote! {
        #errors
        #(#attributes)*
        #visibility mod #ident {
            #[allow(unused_imports)]
            use super::*;
            #(#other_items)*
            #contents
        }
    }
}

fn contents(name: &str, description: &str, shared: &TokenStream, all: &[Function]) -> TokenStream {
    let [mut constants, mut fields, mut declare, mut supply] = [(); 4].map(|()| TokenStream::new());
    for Function { ident, constant, docs, cfgs, types, value, .. } in all {
        // A constant, not a type: the function `post` must not hide the type `Post`.
        constants.extend(quote! {
            #(#docs)* #(#cfgs)*
            #[allow(missing_docs, non_upper_case_globals)]
            pub const #constant: ::rietveld::Function<#types, #shared> = #value;
        });
        fields.extend(quote! {
            #(#docs)* #(#cfgs)*
            pub #ident: ::rietveld::Handler<__Context, #types>,
        });
        declare.extend(quote!(#(#cfgs)* let __definition = __definition.function(#constant);));
        supply.extend(quote! {
            #(#cfgs)* let __implementation = __implementation.function(#constant, __functions.#ident);
        });
    }
    if all.is_empty() {
        return quote!(::core::compile_error!("a module needs at least one function"););
    }
    let client = client::expand(shared, all);
    quote! {
        #constants
        #client

        /// The module's definition: its functions, their types and their errors.
        #[allow(dead_code)]
        pub fn definition() -> ::rietveld::Definition<#shared> {
            let __definition = ::rietveld::Definition::new(#name).description(#description);
            #declare
            __definition
        }

        /// A handler for each of the module's functions, made with `rietveld::handler`.
        #[allow(dead_code, missing_docs)]
        pub struct Functions<__Context> { #fields }

        /// Starts an implementation of the module.
        #[allow(dead_code)]
        pub fn implement<__Context: ::core::marker::Send + ::core::marker::Sync + 'static>(
            __functions: Functions<__Context>,
        ) -> ::rietveld::Implementation<__Context, #shared> {
            let __implementation = ::rietveld::Implementation::new(definition());
            #supply
            __implementation
        }
    }
}
