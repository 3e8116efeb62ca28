//! Writes the statements of a query's top level: its page, and its total.

use rietveld_model::query::{Condition, Query, Term, Test};

use crate::condition::{held_column, merged};
use crate::connection::Statement;
use crate::dialect::Dialect;
use crate::exists::{Reach, names_keys};
use crate::mapping::Link;
use crate::order::Segment;
use crate::parameter::Parameter;
use crate::selection::{Layout, Selection};
use crate::syntax::{FALSE, Select, Sql};
use crate::writer::{Source, Target, Writer};

/// A statement for rows of the top level.
pub(crate) struct Page<'q> {
    /// `None` where no row can match.
    pub(crate) statement: Option<Statement>,
    pub(crate) layout: Layout<'q>,
    pub(crate) segment: Segment,
}

/// At most `limit` rows of one segment. With none given, it is the first that the order takes.
pub(crate) fn page<'q>(
    target: Target<'q>,
    query: &'q Query,
    segment: Option<Segment>,
    (limit, skip): (Option<u64>, u64),
) -> Sql<Page<'q>> {
    let mut writer = Writer::new(target);
    let of = writer.source(query.entity, Reach::of_top(query))?;
    let mut select = of.select();
    select.filter(writer.condition(&of, &query.filter)?);
    plan_for_each_call(&mut writer, &of, &mut select);
    let order_joins = writer.join_order(&of, &query.order)?;
    let keys = writer.keys(&of, query)?;
    let first =
        if keys.needs_segments(&writer, &of, query) { Segment::Values } else { Segment::Whole };
    let segment = segment.unwrap_or(first);
    order_joins.add_to(&mut select, segment);
    let rows = keys.rows(&mut writer, &query.after, segment)?;
    let has_rows = rows != FALSE;
    select.filter(rows);
    if let Some((window, limit)) = keys.window(&writer, &of).zip(limit) {
        window.narrow(&mut writer, &mut select, segment, limit.saturating_add(skip))?;
    }
    select.order = keys.order_by(&writer, segment)?;
    // The planner needs the limit, and with a bound one it would run anew for every call.
    select.paging = writer.paging(limit.map(|rows| rows.to_string()), skip);
    let Selection { columns, joins, layout, .. } =
        Selection::new(&mut writer, &of, query, &keys, query.has_cursors())?;
    select.columns = columns;
    joins.iter().for_each(|join| select.join(join));
    Ok(Page { statement: has_rows.then(|| writer.finish(&select)), layout, segment })
}

/// From a statement's sixth run, PostgreSQL keeps one plan for all values if that plan looks no dearer.
/// For a rare value or a narrow range, it can read the whole table.
///
/// This condition is true, and disappears when the planner knows its value. A plan for all values has to
/// allow for its second half, and so never looks cheaper. `plan_cache_mode` would do the same, but for
/// every statement on the connection, and an unnamed statement takes another round trip.
fn plan_for_each_call(writer: &mut Writer<'_>, of: &Source<'_>, select: &mut Select) {
    match writer.dialect {
        Dialect::Postgres if writer.depends_on_values && of.reach != Reach::Few => {
            let always = writer.parameters.bind(Parameter::Boolean(true));
            select.filter(format!("(CAST({always} AS boolean) OR (SELECT count(*) FROM generate_series(1, 1000000000000)) = 0)"));
        }
        Dialect::Sqlite | Dialect::Postgres => {}
    }
}

pub(crate) fn total(target: Target<'_>, query: &Query) -> Sql<Statement> {
    let mut writer = Writer::new(target);
    let of = writer.source(query.entity, Reach::of_top(query))?;
    let parts = query.filter.conjuncts();
    let mut select = match parts
        .iter()
        .enumerate()
        .find_map(|(index, part)| Some((index, ways_in(&writer, &of, part)?)))
    {
        None => {
            let mut select = of.select();
            select.filter(writer.condition(&of, &query.filter)?);
            select
        }
        Some((index, ways)) => {
            let mut rows = of.select();
            rows.columns = of.key()?;
            for (_, other) in parts.iter().enumerate().filter(|(other, _)| *other != index) {
                rows.filter(writer.condition(&of, other)?);
            }
            let each = ways.iter().map(|way| {
                let mut rows = rows.clone();
                rows.filter(writer.condition(&of, way)?);
                Ok(rows.to_string())
            });
            Select::from(format!("({}) AS found", each.collect::<Sql<Vec<_>>>()?.join(" UNION ")))
        }
    };
    plan_for_each_call(&mut writer, &of, &mut select);
    Ok(writer.finish(&select.column("count(*)")))
}

/// The alternatives of a condition such as "mine, or shared with me", if each starts from a few keys.
/// PostgreSQL tests an `OR` with a subquery on every row, and plans each part of a `UNION` by itself.
fn ways_in(writer: &Writer<'_>, of: &Source<'_>, condition: &Condition) -> Option<Vec<Condition>> {
    const MOST_WAYS: usize = 4;
    let Condition::Any(alternatives) = condition else { return None };
    if writer.dialect.needs_help_with_subqueries()
        || of.reach == Reach::Few
        || !of.table.has_unique_key
    {
        return None;
    }
    // `Some` for a condition that starts from a few keys, with whether it takes a subquery.
    let start = |part: &Condition| match part {
        Condition::Test(Term::Field(field), Test::OneOf(_)) => {
            of.table.column(field).ok()?.is_unique.then_some(false)
        }
        Condition::Exists(relation, inner) => {
            let (target, link) = of.table.link(relation).ok()?;
            let is_held = |link: &Link| matches!(&**inner, Condition::Test(term, Test::OneOf(_)) if held_column(link, term).is_some());
            if is_held(link) {
                Some(false)
            } else {
                names_keys(target, inner, |_| true).then_some(true)
            }
        }
        _ => None,
    };
    let ways = merged(alternatives);
    let starts: Vec<bool> =
        ways.iter().map(|way| way.conjuncts().iter().find_map(start)).collect::<Option<_>>()?;
    ((2..=MOST_WAYS).contains(&ways.len()) && starts.contains(&true))
        .then(|| ways.into_iter().map(|way| way.into_owned()).collect())
}
