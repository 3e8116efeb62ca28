//! Serves a page of rows as a Relay connection.
//!
//! The function returns a plain list of rows. Each row is encoded with its cursor and with one
//! member (a group) for each `node` or `nodes` in the selection. Those members are then copied into
//! the layout of `edges`, `nodes` and `pageInfo` that the query asks for.

use std::collections::HashMap;

use apollo_compiler::executable::SelectionSet;
use rietveld::runtime::Answer;
use rietveld::runtime::encode::{PathSegment, Selected, Selection};
use rietveld::{PageInfo, Problem};
use serde_json::Value;
use serde_json::value::RawValue;

use super::collect::Collector;
use crate::errors::PrepareError;

const CURSOR: &str = "cursor";

#[derive(Default)]
pub(crate) struct Connection {
    layout: Vec<(String, Template)>,
    /// For each group, its path in the response: the key of `nodes`, or the keys of `edges` and
    /// `node`.
    groups: Vec<Vec<String>>,
    pub(super) wants_total: bool,
    /// How many fields are a cursor.
    cursors: usize,
    /// Whether a node's own `_hasNext` is selected.
    selects_has_next: bool,
}

/// How one request pages through a connection.
#[derive(Clone, Copy, Default)]
pub(crate) struct Paging {
    /// Whether it gives `last` or `before`. The function's rows then come last to first.
    pub(crate) is_backward: bool,
    /// Whether it starts at a cursor or an offset, and so has rows behind it.
    is_continued: bool,
    /// Whether it asks for no rows. One is fetched all the same, to tell whether there are any.
    is_empty: bool,
}

/// How to write one value of the connection.
enum Template {
    Constant(Value),
    Object(Vec<(String, Template)>),
    EachRow(Box<Template>),
    /// The current row's member with this key.
    Member(String),
    Total,
    HasNext,
    HasPrevious,
    /// The member with this key of the first row, and of the last.
    First(String),
    Last(String),
}

type Row<'a> = HashMap<&'a str, &'a RawValue>;

impl Connection {
    /// The connection, and what to select of each row of the object type `node`.
    pub(super) fn plan<'a>(
        collector: &mut Collector<'a>,
        node: &str,
        sets: &[&'a SelectionSet],
    ) -> Result<(Self, Selection), PrepareError> {
        let mut connection = Self::default();
        let mut members = vec![Selected::field(CURSOR, "_cursor", Selection::All)];
        connection.layout = connection.templates(
            collector,
            &format!("{node}Connection"),
            sets,
            &[],
            &mut members,
        )?;
        Ok((connection, Selection::Members(members)))
    }

    fn templates<'a>(
        &mut self,
        collector: &mut Collector<'a>,
        ty: &str,
        sets: &[&'a SelectionSet],
        path: &[String],
        members: &mut Vec<Selected>,
    ) -> Result<Vec<(String, Template)>, PrepareError> {
        let mut templates = Vec::new();
        for (key, group) in collector.collect(ty, sets, 0)? {
            let name = group.first.name.as_str();
            let inner = group.first.ty().inner_named_type();
            let path = [path, &[key.to_string()]].concat();
            let template = match name {
                "edges" | "pageInfo" => Template::Object(self.templates(
                    collector,
                    inner,
                    &group.selections,
                    &path,
                    members,
                )?),
                "node" | "nodes" => {
                    let index = self.groups.len().to_string();
                    let fields = collector.collect(inner, &group.selections, 1)?;
                    self.selects_has_next |=
                        fields.values().any(|field| field.first.name == "_hasNext");
                    members.push(Selected::group(&index, collector.members(inner, fields, 1)?));
                    self.groups.push(path);
                    Template::Member(index)
                }
                "cursor" => Template::Member(self.cursor(members)),
                "totalCount" => Template::Total,
                "hasNextPage" => Template::HasNext,
                "hasPreviousPage" => Template::HasPrevious,
                "startCursor" => Template::First(self.cursor(members)),
                "endCursor" => Template::Last(self.cursor(members)),
                _ => Template::Constant(ty.into()),
            };
            self.wants_total |= name == "totalCount";
            let template = if matches!(name, "edges" | "nodes") {
                Template::EachRow(Box::new(template))
            } else {
                template
            };
            templates.push((key.to_string(), template));
        }
        Ok(templates)
    }

    /// The key of the row's member that holds its cursor. The first three cursor fields (normally
    /// `cursor`, `startCursor` and `endCursor`) share one member. Each further one gets its own, so
    /// that its copies count towards the limit on an answer's size.
    fn cursor(&mut self, members: &mut Vec<Selected>) -> String {
        self.cursors += 1;
        if self.cursors <= 3 {
            return CURSOR.to_owned();
        }
        let key = format!("{CURSOR}{}", self.cursors);
        members.push(Selected::field(&key, "_cursor", Selection::All));
        key
    }

    /// Replaces the rows in an answer with the connection, and returns how many rows there were.
    pub(crate) fn write(&self, answer: &mut Answer, paging: Paging) -> Option<usize> {
        let json = std::mem::replace(&mut answer.json, b"null".into());
        let out = String::with_capacity(json.len() + json.len() / 16 + 256);
        let mut rows: Vec<Row<'_>> = serde_json::from_slice(&json).ok()?;
        let count = rows.len();
        let has_more = answer.page.next.is_some() || (paging.is_empty && count > 0);
        if paging.is_empty {
            rows.clear();
            answer.errors.clear();
        }
        let (has_previous, has_next) = if paging.is_backward {
            rows.reverse();
            (has_more, paging.is_continued)
        } else {
            (paging.is_continued, has_more)
        };
        let mut layout = Layout { out, rows: &rows, page: &answer.page, has_previous, has_next };
        layout.object(&self.layout, None);
        answer.json = layout.out.into_bytes();
        Some(count)
    }

    /// Translates an error's path in the rows to its path in the connection.
    pub(crate) fn locate(&self, path: &[PathSegment]) -> Vec<PathSegment> {
        let [row, PathSegment::Key(group), rest @ ..] = path else { return Vec::new() };
        let keys =
            group.parse().ok().and_then(|index: usize| self.groups.get(index)?.split_first());
        let Some((list, node)) = keys else { return Vec::new() };
        let below = node.iter().cloned().map(PathSegment::Key).chain(rest.iter().cloned());
        [PathSegment::Key(list.clone()), row.clone()].into_iter().chain(below).collect()
    }

    /// Reads how a request pages, and makes its arguments those that the function gets.
    pub(crate) fn paging(&self, arguments: &mut Value) -> Result<Paging, Problem> {
        let has = |name| arguments.get(name).is_some();
        let is_backward = has("last") || has("before");
        if is_backward && self.selects_has_next {
            let cause = "is not known when paging backwards; select `pageInfo` instead";
            return Err(Problem::at(["_hasNext"], cause));
        }
        let is_continued =
            has("after") || has("before") || arguments.get("skip").is_some_and(|skip| *skip != 0);
        let length = arguments.get_mut(if is_backward { "last" } else { "take" });
        let is_empty = length.filter(|length| **length == 0).map(|zero| *zero = 1.into()).is_some();
        Ok(Paging { is_backward, is_continued, is_empty })
    }
}

struct Layout<'a> {
    out: String,
    rows: &'a [Row<'a>],
    page: &'a PageInfo,
    has_previous: bool,
    has_next: bool,
}

impl Layout<'_> {
    fn object(&mut self, members: &[(String, Template)], row: Option<&Row<'_>>) {
        self.out.push('{');
        for (index, (key, template)) in members.iter().enumerate() {
            self.out.extend([if index == 0 { "\"" } else { ",\"" }, key, "\":"]);
            self.template(template, row);
        }
        self.out.push('}');
    }

    fn template(&mut self, template: &Template, row: Option<&Row<'_>>) {
        match template {
            Template::Object(members) => self.object(members, row),
            Template::EachRow(each) => {
                self.out.push('[');
                for (index, row) in self.rows.iter().enumerate() {
                    self.out.push_str(if index == 0 { "" } else { "," });
                    self.template(each, Some(row));
                }
                self.out.push(']');
            }
            Template::Member(key) => self.member(row, key),
            Template::First(key) => self.member(self.rows.first(), key),
            Template::Last(key) => self.member(self.rows.last(), key),
            Template::Constant(value) => self.out += &value.to_string(),
            Template::Total => {
                self.out += &self.page.total.unwrap_or(self.rows.len() as u64).to_string()
            }
            Template::HasNext => self.out += &self.has_next.to_string(),
            Template::HasPrevious => self.out += &self.has_previous.to_string(),
        }
    }

    fn member(&mut self, row: Option<&Row<'_>>, key: &str) {
        self.out += row.and_then(|row| row.get(key)).map_or("null", |json| json.get());
    }
}
