//! The choices that shape a schema. Each is set by a method of [`GraphQl`](crate::GraphQl).

use rietveld::Signature;
use rietveld::runtime::entity::EntityInfo;

#[derive(Clone, Default)]
pub(crate) struct SchemaOptions {
    pub(crate) errors_as_unions: bool,
    pub(crate) named_scalars: bool,
    pub(crate) separate_arguments: bool,
    /// The functions that are exempt from `separate_arguments`.
    pub(crate) single_argument: Vec<Signature>,
    pub(crate) backward_paging: bool,
    pub(crate) global_ids: bool,
    /// The functions through which `node` fetches.
    pub(crate) nodes: Vec<Signature>,
    pub(crate) id_inputs: Vec<IdInput>,
}

/// A place in a function's input that takes the global id of an entity.
#[derive(Clone)]
pub(crate) struct IdInput {
    pub(crate) function: Signature,
    /// Wire names with dots between them, or `""` for the whole input.
    pub(crate) path: String,
    pub(crate) entity: &'static EntityInfo,
}

impl SchemaOptions {
    /// The functions that the options name.
    pub(crate) fn functions(&self) -> impl Iterator<Item = &Signature> {
        let id_inputs = self.id_inputs.iter().map(|input| &input.function);
        self.single_argument.iter().chain(&self.nodes).chain(id_inputs)
    }
}
