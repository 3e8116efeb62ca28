//! Makes up one function's answers.

use std::time::Duration;

use futures_util::future::BoxFuture;
use futures_util::{FutureExt, StreamExt, stream};
use rietveld::runtime::retrieve::Paging;
use rietveld::runtime::shape::{Catalog, Field, Kind, Object, Part, ShapeId};
use rietveld::runtime::{Answer, Answers, FunctionContract, Request, report_internal};
use rietveld::{Error, PageInfo, Problem, Transport};
use serde_json::{Map, Value, json};

use crate::generate::{Generator, Made, derive, explain};

/// How many rows a function's own list has, and each of its rows' relations.
const ROWS: (u64, u64) = (50, 3);

#[derive(Clone)]
pub(crate) struct Answerer {
    pub(crate) catalog: Catalog,
    pub(crate) function: FunctionContract,
    pub(crate) seed: u64,
    pub(crate) failure: Option<Error>,
    pub(crate) pause: Duration,
}

impl Answerer {
    /// `turn` counts a stream's items.
    pub(crate) fn answer(
        &self,
        input: &Value,
        retrieve: &Value,
        turn: u64,
    ) -> Result<Answer, String> {
        let seed = derive(derive(self.seed, input), turn);
        let mut page = PageInfo::default();
        let made = match &self.function.retrieve {
            Some(retriever) => self.rows(
                self.function.output,
                retrieve,
                (retriever.spec().paging, ROWS.0),
                seed,
                &mut page,
            ),
            None => Generator::new(&self.catalog, seed, false)
                .value(self.function.output, self.function.signature.name),
        };
        let mut output = made.map_err(|unmet| {
            explain(format_args!("`{}`, output", self.function.signature), unmet)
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
                object.field(name).is_some_and(|own| {
                    !self.catalog.holds_entity(own.shape)
                        && self.catalog.problem(own.shape, given).is_none()
                })
            };
            given.filter(fits).into_iter().for_each(|given| *member = given.clone());
        }
        // Rows lack what is not selected, which would count as a problem.
        if self.function.retrieve.is_some() || self.catalog.problem(shape, &json!(echoed)).is_none()
        {
            *output = echoed.into();
        }
    }

    /// An entity or a list of them. Filters and orders are not applied.
    fn rows(
        &self,
        id: ShapeId,
        asked: &Value,
        (paging, count): (Paging, u64),
        seed: u64,
        page: &mut PageInfo,
    ) -> Made {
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
            return self.row(object, asked, seed, seed % ROWS.0 + 1);
        }
        let after = asked["after"].as_str().and_then(|cursor| cursor.parse().ok()).unwrap_or(0_u64);
        let start = after.saturating_add(asked["skip"].as_u64().unwrap_or(0)).min(count);
        let end =
            count.min(start + asked["take"].as_u64().unwrap_or(paging.takes(entity).0.into()));
        page.total = (asked["total"] == true).then_some(count);
        page.next = (end > start && end < count).then(|| end.to_string());
        (start + 1..=end)
            .map(|number| self.row(object, asked, derive(seed, number), number))
            .collect()
    }

    /// Each field has a seed of its own, so a row is the same whatever is selected of it.
    fn row(&self, object: &Object, asked: &Value, seed: u64, number: u64) -> Made {
        let mut row = Map::new();
        for field in &object.fields {
            let is_own = matches!(field.part, Some(Part::Attribute(own)) if own.target().is_none());
            let asked = asked
                .get("select")
                .map_or(&Value::Bool(is_own), |select| &select[&field.name])
                .clone();
            if !asked.is_null() && asked != false {
                row.insert(
                    field.name.clone(),
                    self.cell(field, &asked, derive(seed, &field.name), number)?,
                );
            }
        }
        Ok(row.into())
    }

    fn cell(&self, field: &Field, asked: &Value, seed: u64, number: u64) -> Made {
        match (field.part, &self.catalog[field.shape].kind) {
            (Some(Part::Cursor), _) => Ok(number.to_string().into()),
            (Some(Part::Counts), Kind::Object(counts)) => {
                Ok(counts.fields.iter().map(|own| (own.name.clone(), ROWS.1)).collect())
            }
            (Some(Part::Attribute(relation)), _) if relation.target().is_some() => {
                let rows = self.rows(
                    field.shape,
                    asked,
                    (relation.settings.paging, ROWS.1),
                    seed,
                    &mut PageInfo::default(),
                );
                rows.map_err(|(place, cause)| (format!(".{}{place}", field.name), cause))
            }
            (Some(Part::Attribute(own)), Kind::Integer(_))
                if own.settings.key
                    && self.catalog.problem(field.shape, &number.into()).is_none() =>
            {
                Ok(number.into())
            }
            _ => Generator::new(&self.catalog, seed, false).field(field),
        }
    }

    fn respond(&self, request: &Request, turn: u64) -> Result<Answer, Error> {
        self.failure.clone().map_or(Ok(()), Err)?;
        if request.retrieve["after"].as_str().is_some_and(|cursor| cursor.parse::<u64>().is_err()) {
            return Err(Error::invalid_input(
                &Problem::new("/after", "is not a cursor of this mock").into(),
            ));
        }
        self.answer(&request.input, &request.retrieve, turn)
            .map_err(|cause| report_internal(&request.function.to_string(), &cause))
    }
}

impl Transport for Answerer {
    fn call(&self, request: Request) -> BoxFuture<'static, Result<Answer, Error>> {
        std::future::ready(self.respond(&request, 0)).boxed()
    }

    fn subscribe(&self, request: Request) -> BoxFuture<'static, Result<Answers, Error>> {
        let items = stream::unfold((self.clone(), request, 0), async |(own, request, turn)| {
            if turn > 0 {
                tokio::time::sleep(own.pause).await;
            }
            Some((own.respond(&request, turn), (own, request, turn + 1)))
        });
        std::future::ready(self.failure.clone().map_or(Ok(items.boxed()), Err)).boxed()
    }
}
