//! The transport behind a mocked function, which generates its answers.

use std::time::Duration;

use futures_util::future::BoxFuture;
use futures_util::{FutureExt, StreamExt, stream};
use rietveld::runtime::retrieve::Paging;
use rietveld::runtime::shape::{Catalog, Field, Kind, Object, Part, ShapeId};
use rietveld::runtime::{Answer, Answers, FunctionContract, Request, report_internal};
use rietveld::{Error, PageInfo, Problem, Transport};
use serde_json::{Map, Value, json};

use crate::generate::{Generated, Generator, derive_seed, explain};

/// How many rows there are in a list that a function returns.
const LIST_ROWS: u64 = 50;
/// How many rows there are in each to-many relation.
const RELATION_ROWS: u64 = 3;

#[derive(Clone)]
pub(crate) struct MockTransport {
    pub(crate) catalog: Catalog,
    pub(crate) function: FunctionContract,
    pub(crate) seed: u64,
    pub(crate) failure: Option<Error>,
    pub(crate) pause: Duration,
}

impl MockTransport {
    /// `item_index` is the position in a stream, and 0 for a call.
    pub(crate) fn answer(
        &self,
        input: &Value,
        retrieve: &Value,
        item_index: u64,
    ) -> Result<Answer, String> {
        let seed = derive_seed(derive_seed(self.seed, input), item_index);
        let mut page = PageInfo::default();
        let generated = match &self.function.retrieve {
            Some(retriever) => self.rows(
                self.function.output,
                retrieve,
                (retriever.spec().paging, LIST_ROWS),
                seed,
                &mut page,
            ),
            None => Generator::new(&self.catalog, seed, false)
                .value(self.function.output, self.function.signature.name),
        };
        let mut output = generated.map_err(|failure| {
            explain(format_args!("`{}`, output", self.function.signature), failure)
        })?;
        self.echo(input, &mut output);
        let mut answer = Answer::new(output.to_string().into_bytes());
        answer.page = page;
        Ok(answer)
    }

    /// Copies the input's fields to those of the same names, where they fit.
    fn echo(&self, input: &Value, output: &mut Value) {
        let shape = self.catalog.non_null(self.function.output);
        let (Kind::Object(object), Value::Object(members)) = (&self.catalog[shape].kind, &*output)
        else {
            return;
        };
        let mut echoed = members.clone();
        for (name, member) in &mut echoed {
            let given = input
                .get(name)
                .or(Some(input).filter(|_| name == self.function.signature.parameter));
            let fits = |given: &&Value| {
                object.field(name).is_some_and(|field| {
                    !self.catalog.holds_entity(field.shape)
                        && self.catalog.problem(field.shape, given).is_none()
                })
            };
            if let Some(given) = given.filter(fits) {
                *member = given.clone();
            }
        }
        // A row is not checked as a whole: its unselected fields would be reported as missing.
        if self.function.retrieve.is_some() || self.catalog.problem(shape, &json!(echoed)).is_none()
        {
            *output = echoed.into();
        }
    }

    /// An entity or a list of them. Filters and orders are not applied.
    fn rows(
        &self,
        id: ShapeId,
        retrieve: &Value,
        (paging, count): (Paging, u64),
        seed: u64,
        page: &mut PageInfo,
    ) -> Generated {
        let shape = |id| &self.catalog[self.catalog.non_null(id)].kind;
        let (is_list, item) = if let Kind::List(list) = shape(id) {
            (true, shape(list.item))
        } else {
            (false, shape(id))
        };
        let Kind::Object(object @ Object { entity: Some(entity), .. }) = item else {
            return Ok(Value::Null);
        };
        if !is_list {
            return self.row(object, retrieve, seed, seed % LIST_ROWS + 1);
        }
        let after =
            retrieve["after"].as_str().and_then(|cursor| cursor.parse().ok()).unwrap_or(0_u64);
        let start = after.saturating_add(retrieve["skip"].as_u64().unwrap_or(0)).min(count);
        let end =
            count.min(start + retrieve["take"].as_u64().unwrap_or(paging.takes(entity).0.into()));
        page.total = (retrieve["total"] == true).then_some(count);
        page.next = (end > start && end < count).then(|| end.to_string());
        (start + 1..=end)
            .map(|number| {
                let mut row = self.row(object, retrieve, derive_seed(seed, number), number)?;
                let has_next = object.fields.iter().find(|field| field.part == Some(Part::HasNext));
                if let Some(flag) = has_next.and_then(|field| row.get_mut(&field.name)) {
                    *flag = (number < count).into();
                }
                Ok(row)
            })
            .collect()
    }

    /// Each field has a seed of its own, so a row is the same whatever is selected of it.
    fn row(&self, object: &Object, retrieve: &Value, seed: u64, number: u64) -> Generated {
        let mut row = Map::new();
        for field in &object.fields {
            let is_selected_by_default = matches!(field.part, Some(Part::Attribute(attribute)) if attribute.target().is_none());
            let retrieve = retrieve
                .get("select")
                .map_or(&Value::Bool(is_selected_by_default), |select| &select[&field.name])
                .clone();
            if !retrieve.is_null() && retrieve != false {
                row.insert(
                    field.name.clone(),
                    self.cell(field, &retrieve, derive_seed(seed, &field.name), number)?,
                );
            }
        }
        Ok(row.into())
    }

    fn cell(&self, field: &Field, retrieve: &Value, seed: u64, number: u64) -> Generated {
        match (field.part, &self.catalog[field.shape].kind) {
            (Some(Part::Cursor), _) => Ok(number.to_string().into()),
            (Some(Part::Counts), Kind::Object(counts)) => {
                Ok(counts.fields.iter().map(|count| (count.name.clone(), RELATION_ROWS)).collect())
            }
            (Some(Part::Attribute(relation)), _) if relation.target().is_some() => {
                let rows = self.rows(
                    field.shape,
                    retrieve,
                    (relation.settings.paging, RELATION_ROWS),
                    seed,
                    &mut PageInfo::default(),
                );
                rows.map_err(|(place, cause)| (format!(".{}{place}", field.name), cause))
            }
            (Some(Part::Attribute(attribute)), Kind::Integer(_))
                if attribute.settings.key
                    && self.catalog.problem(field.shape, &number.into()).is_none() =>
            {
                Ok(number.into())
            }
            _ => Generator::new(&self.catalog, seed, false).field(field),
        }
    }

    fn respond(&self, request: &Request, item_index: u64) -> Result<Answer, Error> {
        self.failure.clone().map_or(Ok(()), Err)?;
        if request.retrieve["after"].as_str().is_some_and(|cursor| cursor.parse::<u64>().is_err()) {
            return Err(Error::invalid_input(
                &Problem::new("/after", "is not a cursor of this mock").into(),
            ));
        }
        self.answer(&request.input, &request.retrieve, item_index)
            .map_err(|cause| report_internal(&request.function.to_string(), &cause))
    }
}

impl Transport for MockTransport {
    fn call(&self, request: Request) -> BoxFuture<'static, Result<Answer, Error>> {
        std::future::ready(self.respond(&request, 0)).boxed()
    }

    fn subscribe(&self, request: Request) -> BoxFuture<'static, Result<Answers, Error>> {
        let items =
            stream::unfold((self.clone(), request, 0), async |(transport, request, item_index)| {
                if item_index > 0 {
                    tokio::time::sleep(transport.pause).await;
                }
                Some((
                    transport.respond(&request, item_index),
                    (transport, request, item_index + 1),
                ))
            });
        std::future::ready(self.failure.clone().map_or(Ok(items.boxed()), Err)).boxed()
    }
}
