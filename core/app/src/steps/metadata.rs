//! Typed fields that every call can carry beside its input.

use std::sync::Arc;

use rietveld::runtime::decode::{Decoder, RawInput};
use rietveld::runtime::shape::{Catalog, Kind, TypeRef};
use rietveld::{Credentials, Fault, Mistakes, Outcome, Problem, Problems};
use schemars::JsonSchema;
use serde::Serialize;
use serde::de::DeserializeOwned;

use crate::services::{Binding, Job, Key, Service, per_call};

/// Headers that HTTP or authentication already uses.
const RESERVED: [&str; 5] =
    ["authorization", "connection", "content-length", "content-type", "host"];

pub(crate) struct Metadata {
    pub(crate) key: Key,
    pub(crate) ty: TypeRef,
    /// A job that only asks for the struct, so that it is validated even if nothing else takes it.
    pub(crate) check: Job<()>,
    bind: fn(Decoder, Vec<String>) -> Binding,
}

impl Metadata {
    pub(crate) fn of<T: Service + Serialize + DeserializeOwned + JsonSchema>() -> Self {
        let bind = |decoder, names: Vec<String>| {
            let reader = Arc::new((decoder, names));
            per_call(async move |credentials: Credentials| {
                read::<T>(&reader.0, &reader.1, &credentials)
            })
            .0
        };
        Self { key: Key::of::<T>(), ty: TypeRef::input::<T>(), check: Job::new(|_: (T,)| ()), bind }
    }

    /// `known` has the names of other structs' fields, and gains this one's.
    pub(crate) fn binding(
        &self,
        address: &str,
        known: &mut Vec<String>,
    ) -> Result<Binding, Mistakes> {
        let catalog = Catalog::new([self.ty])?;
        let fields = match &catalog[catalog.shape_of(self.ty)?].kind {
            Kind::Object(object) if object.rest.is_none() => &object.fields,
            _ => return Err(format!("`{address}`: metadata is a struct with named fields").into()),
        };
        let mut mistakes = Mistakes::new();
        let first = known.len();
        for field in fields {
            let name = &field.name;
            let is_plain = |c: char| c.is_ascii_lowercase() || c.is_ascii_digit() || c == '-';
            let cause = match () {
                // Proxies drop headers with an underscore.
                () if !name.chars().all(is_plain) => {
                    "is no header's name; add `#[serde(rename_all = \"kebab-case\")]`"
                }
                () if known.contains(name) || RESERVED.contains(&&**name) => "is taken; rename it",
                () if !catalog.is_scalar(field.shape) => {
                    "has parts; make it a string, a number or a boolean"
                }
                () => "",
            };
            if !cause.is_empty() {
                mistakes.push(format!("`{address}`: the field `{name}` {cause}"));
            }
            known.push(name.clone());
        }
        mistakes.or((self.bind)(Decoder::new(&catalog, self.ty)?, known[first..].to_vec()))
    }
}

fn read<T: Serialize + DeserializeOwned>(
    decoder: &Decoder,
    names: &[String],
    credentials: &Credentials,
) -> Outcome<T> {
    let mut input = RawInput::none();
    for (name, text) in
        credentials.metadata().filter(|(name, _)| names.iter().any(|known| known == name))
    {
        input.add_text(vec![name.to_owned()], text);
    }
    decoder.decode(input).map_err(|problems| {
        // The name goes in the message, since a JSON pointer would be read as a place in the input.
        let named = |problem: &Problem| {
            let name = problem.pointer().trim_start_matches('/');
            Problem::new("", format!("the metadata `{name}`: {}", problem.message()))
        };
        Fault::invalid_input(Problems::capped(
            problems.as_slice().iter().map(named).collect(),
            usize::MAX,
        ))
    })
}
