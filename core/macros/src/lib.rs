//! The macros of Rietveld. Use them through the `rietveld` crate, which documents them.

mod attributes;
mod capabilities;
mod client;
mod context;
mod entity;
mod errors;
mod failure;
mod function;
mod module;

use proc_macro::TokenStream;
use syn::parse_macro_input;

#[allow(missing_docs)]
#[proc_macro_attribute]
pub fn module(arguments: TokenStream, item: TokenStream) -> TokenStream {
    module::expand(arguments.into(), parse_macro_input!(item)).into()
}

#[allow(missing_docs)]
#[proc_macro_derive(Failure, attributes(failure, serde, schemars))]
pub fn failure(item: TokenStream) -> TokenStream {
    failure::expand(&parse_macro_input!(item)).into()
}

#[allow(missing_docs)]
#[proc_macro_derive(Context, attributes(context))]
pub fn context(item: TokenStream) -> TokenStream {
    context::expand(&parse_macro_input!(item)).into()
}

#[allow(missing_docs)]
#[proc_macro_derive(Entity, attributes(entity, serde, schemars))]
pub fn entity(item: TokenStream) -> TokenStream {
    entity::expand(&parse_macro_input!(item)).into()
}
