//! Serves a page of rows as a Relay connection.
//!
//! The function returns a plain list of rows. Each row is encoded with its cursor and with one
//! member (a group) for each `node` or `nodes` in the selection. Those members are then copied into
//! the layout of `edges`, `nodes` and `pageInfo` that the query asks for.

use std::collections::HashMap;

use apollo_compiler::executable::SelectionSet;
use rietveld::PageInfo;
use rietveld::runtime::encode::{PathSegment, Selected, Selection};
use serde_json::value::RawValue;
use serde_json::{Value, json};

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
                    members.push(Selected::group(
                        &index,
                        collector.members(inner, &group.selections, 1)?,
                    ));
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

    /// The connection's JSON, from that of the rows.
    pub(crate) fn write(
        &self,
        rows: &[u8],
        page: &PageInfo,
        has_previous: bool,
    ) -> Option<Vec<u8>> {
        let out = String::with_capacity(rows.len() + rows.len() / 16 + 256);
        let rows: Vec<Row<'_>> = serde_json::from_slice(rows).ok()?;
        let mut layout = Layout { out, rows: &rows, page, has_previous };
        layout.object(&self.layout, None);
        Some(layout.out.into_bytes())
    }

    /// Translates an error's path in the rows to its path in the connection.
    pub(crate) fn locate(&self, path: &[PathSegment]) -> Vec<Value> {
        let [row, PathSegment::Key(group), rest @ ..] = path else { return Vec::new() };
        let keys =
            group.parse().ok().and_then(|index: usize| self.groups.get(index)?.split_first());
        let Some((list, node)) = keys else { return Vec::new() };
        let below =
            node.iter().map(|key| json!(key)).chain(rest.iter().map(|segment| json!(segment)));
        [json!(list), json!(row)].into_iter().chain(below).collect()
    }
}

struct Layout<'a> {
    out: String,
    rows: &'a [Row<'a>],
    page: &'a PageInfo,
    has_previous: bool,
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
            Template::HasNext => self.out += &self.page.next.is_some().to_string(),
            Template::HasPrevious => self.out += &self.has_previous.to_string(),
        }
    }

    fn member(&mut self, row: Option<&Row<'_>>, key: &str) {
        self.out += row.and_then(|row| row.get(key)).map_or("null", |json| json.get());
    }
}
