//! The steps between a call's retrieve and its function: read it, check its limits, secure it.

use std::sync::Arc;

use serde_json::Value;

use super::forward::{are_plain, written};
use super::read::{Level, Reader};
use super::request::Request;
use super::{Allowance, Capabilities, Clearance, Limits, Query, Refusal, RetrieveSpec};
use crate::decode::{Decoder, RawInput};
use crate::encode::Plan;
use crate::entity::json_bytes;
use crate::policy::{Policies, secure, secure_noting};
use crate::shape::{Catalog, Kind, ShapeId, TypeRef};
use crate::{Mistakes, Problem, Problems};

/// A retrieve as a runtime received it.
#[derive(Clone, Debug, Default)]
#[non_exhaustive]
pub enum RawRetrieve {
    /// The defaults.
    #[default]
    None,
    /// An object with `select`, `where` and so on, as JSON or as text.
    Input(RawInput),
    /// For a [typed](Plan::typed) plan, which is the selection: the arguments of the output itself,
    /// and then those that its [members](crate::encode::Selected::arguments) refer to.
    Arguments(Vec<Value>),
}

impl RawRetrieve {
    /// About the least that it comes to as JSON.
    #[doc(hidden)]
    pub fn bytes(&self) -> usize {
        match self {
            Self::None => 0,
            Self::Input(input) => input.bytes(),
            Self::Arguments(arguments) => arguments.iter().map(json_bytes).sum(),
        }
    }
}

/// A function's retrieve, checked against its output.
#[derive(Clone)]
pub struct Retriever {
    spec: RetrieveSpec,
    root: Level,
    arguments: ShapeId,
    decoder: Decoder,
}

impl Retriever {
    /// Fails unless the output is the retrieve's entity, or an option or a list of it.
    #[doc(hidden)]
    pub fn new(catalog: &Catalog, spec: RetrieveSpec, output: TypeRef) -> Result<Self, Mistakes> {
        let (entity, shape) = (spec.entity(), catalog.shape_of(output)?);
        let name = entity.name;
        if catalog.root_entity(shape) != Some(entity) {
            return Err(format!(
                "its retrieve is for `{name}`, so return `Rows<{name}>` or `Row<{name}>`"
            )
            .into());
        }
        let is_list = matches!(catalog[catalog.non_null(shape)].kind, Kind::List(_));
        let paged = Capabilities::CURSOR | Capabilities::TOTAL;
        let possible = match (is_list, (spec.is_rows)(&output)) {
            (true, true) => Capabilities::ALL,
            // Only a store knows what lies beyond the rows that it returned.
            (true, false) => Capabilities::ALL.without(paged),
            (false, _) => Capabilities::SELECT,
        };
        let narrowed = entity.settings.without.without(Capabilities::SELECT);
        let allowed = spec.capabilities.without(Capabilities::ALL.without(possible) | narrowed);
        if spec.connection && !allowed.contains(Capabilities::CURSOR) {
            return Err(
                format!("a connection returns `Rows<{name}>`, with `cursor` switched on").into()
            );
        }
        Ok(Self {
            spec,
            root: Level { entity, allowed, paging: is_list.then_some(spec.paging) },
            arguments: catalog.shape_of(entity.arguments)?,
            decoder: Decoder::new(catalog, entity.arguments)?,
        })
    }

    /// What the definition says.
    pub fn spec(&self) -> &RetrieveSpec {
        &self.spec
    }

    /// What can be asked of the output itself.
    pub fn allowed(&self) -> Capabilities {
        self.root.allowed
    }

    /// The shape of the object with every argument that the entity allows.
    pub fn arguments(&self) -> ShapeId {
        self.arguments
    }
}

/// What one call asks of the entities in its output, within the limits.
pub struct Asked<'a> {
    retriever: Option<&'a Retriever>,
    /// For each of the plan's positions. `None` is whatever the function returns there.
    requests: Vec<Option<Request>>,
    plan: &'a Plan,
    arguments: Vec<Value>,
}

impl<'a> Asked<'a> {
    /// Reads what a call asks, for the plan that will write its output.
    pub fn read(
        retriever: Option<&'a Retriever>,
        plan: &'a Plan,
        raw: RawRetrieve,
        limits: &Limits,
    ) -> Result<Self, Refusal> {
        let arguments = match (raw, retriever) {
            (RawRetrieve::None, _) => Vec::new(),
            (RawRetrieve::Arguments(arguments), _) => arguments,
            (RawRetrieve::Input(input), Some(of)) => {
                let decoder = of.decoder.clone().limits(limits.input).max_problems(limits.problems);
                vec![decoder.decode_json(&input).map_err(Refusal::Invalid)?]
            }
            (RawRetrieve::Input(_), None) => {
                return Err(Problem::new("", "this function takes no retrieve").into());
            }
        };
        if plan.positions.is_empty() && plan.depth() <= limits.depth {
            return Ok(Self { retriever, requests: Vec::new(), plan, arguments });
        }
        let (path, problems) = (Vec::new(), Vec::new());
        let mut reader = Reader {
            function: None,
            limits,
            arguments: &arguments,
            path,
            problems,
            filter_size: 0,
        };
        let mut requests = Vec::new();
        for position in &plan.positions {
            let retriever = retriever.filter(|_| position.is_root);
            reader.function = retriever.map(|retriever| retriever.spec.capabilities);
            let bare = Level { entity: position.entity, allowed: Capabilities::NONE, paging: None };
            let (level, own) =
                retriever.map_or((bare, None), |retriever| (retriever.root, Some(0)));
            let is_asked = retriever.is_some() || position.wanted.is_some();
            requests.push(
                is_asked.then(|| reader.level(level, reader.slot(own), position.wanted.as_ref())),
            );
        }
        if !reader.problems.is_empty() {
            return Err(Refusal::Invalid(Problems::capped(reader.problems, limits.problems)));
        }
        let depth = requests.iter().flatten().map(Request::depth).fold(plan.depth(), usize::max);
        if depth > limits.depth {
            return Err(Refusal::TooDeep(depth, limits.depth));
        }
        let rows = requests.iter().flatten().map(Request::rows).fold(0, u64::saturating_add);
        if rows > limits.rows {
            return Err(Refusal::TooManyRows(rows, limits.rows));
        }
        Ok(Self { retriever, requests, plan, arguments })
    }

    /// The retrieve as JSON, or null, for a call that another service answers. Cursors are then
    /// that service's to read.
    pub fn forward(&mut self) -> Result<Value, Refusal> {
        self.requests.iter_mut().flatten().for_each(Request::forget_cursors);
        let root = self.plan.positions.iter().find(|position| position.is_root);
        let Some((root, retriever)) = root.zip(self.retriever) else { return Ok(Value::Null) };
        // Without `select`, plain fields come unasked.
        let can_select = retriever.allowed().contains(Capabilities::SELECT);
        let wanted = root.wanted.as_ref().filter(|own| can_select || !are_plain(&own.members));
        Ok(written(wanted, &self.arguments)?)
    }

    /// Works the policies into what was asked, or refuses it.
    pub fn secure(
        self,
        policies: Arc<Policies>,
        allowance: Option<&Allowance>,
    ) -> Result<Clearance, Refusal> {
        let mut queries = Vec::new();
        let mut open_ends = Vec::new();
        let mut root = None;
        for (position, request) in self.plan.positions.iter().zip(self.requests) {
            // With no rule for the output's own entity there is nothing to return, so nothing runs.
            if request.is_none() && position.is_root {
                secure(&policies, &Request::plain(position.entity))?;
            }
            let query = request
                .map(|request| secure_noting(&policies, &request, &mut open_ends))
                .transpose()?
                .map(|query| Arc::new(Query { allowance: allowance.cloned(), ..query }));
            if let Some(retriever) = self.retriever.filter(|_| position.is_root) {
                root = query.clone().map(|query| (retriever.spec, query));
            }
            queries.push(query);
        }
        Ok(Clearance { policies, queries, root, open_ends })
    }
}
