//! Holds the entities against the database before any request does.
//!
//! It reports the mapping's faults and warnings. Then it asks for each table, column and relation, which shows
//! a missing privilege, and reads the first rows where the schema allows more than an entity does.

use rietveld_model::Mistakes;
use rietveld_model::query::{Condition, RetrieveError};
use rietveld_model::schema::entity::{Attribute, EntityInfo};

use crate::cache::Cache;
use crate::catalog::TableKind;
use crate::column::{Column, TextOrder};
use crate::connection::{Lent, Session, StoredRow};
use crate::exists::Reach;
use crate::mapping::{EntityTable, Holds, Link, Mapping, Storage, reachable};
use crate::syntax::{Sql, all, not};
use crate::writer::{Source, Target, Writer};

const SAMPLE: u32 = 1000;

#[derive(Default)]
pub(crate) struct Findings {
    pub(crate) errors: Mistakes,
    /// What a program that was written for an earlier release can have.
    pub(crate) warnings: Mistakes,
}

pub(crate) async fn verify(
    lent: &mut impl Lent,
    cache: &Cache,
    root: &'static EntityInfo,
) -> Sql<Findings> {
    let mapping = cache.reload(lent.parts()?.0, root).await?;
    let mut verifier = Verifier { lent, mapping: &mapping, findings: Findings::default() };
    let mut readable = Vec::new();
    for entity in reachable(vec![root]) {
        readable.push((entity, verifier.read(entity, 0, Probe::Table).await));
    }
    let is_readable =
        |target| readable.iter().any(|(entity, outcome)| *entity == target && outcome.is_ok());
    for (entity, outcome) in &readable {
        match (mapping.table(entity), outcome) {
            (Err(missing), _) => verifier.findings.errors.push(missing.to_string()),
            (Ok(_), Err(error)) => verifier.findings.errors.push(refused(entity.name, error)),
            (Ok(table), Ok(())) => verifier.table(table, &is_readable).await,
        }
    }
    Ok(verifier.findings)
}

/// sqlx ends PostgreSQL's message with a line of the server's source.
fn refused(place: &str, error: &RetrieveError) -> String {
    let message = error.to_string();
    let cause = message.rsplit_once(" at line ").map_or(&*message, |(cause, _)| cause);
    let fix = if cause.contains("permission denied") {
        "; grant the role `USAGE` on its schema, and `SELECT` on it"
    } else {
        ""
    };
    format!("`{place}`: {cause}{fix}")
}

/// What a statement reads of a table's rows.
#[derive(Clone, Copy)]
enum Probe<'m> {
    Table,
    Column(&'m Column),
    /// Whether the row has a foreign key with no target.
    Orphan(&'static Attribute, &'m Link),
}

struct Verifier<'a, 'm, L> {
    lent: &'a mut L,
    mapping: &'m Mapping,
    findings: Findings,
}

impl<'m, L: Lent> Verifier<'_, 'm, L> {
    async fn table(
        &mut self,
        table: &'m EntityTable,
        is_readable: &(impl Fn(&'static EntityInfo) -> bool + Sync),
    ) {
        let entity = table.entity;
        table.warnings.iter().for_each(|warning| self.findings.warnings.push(warning));
        for (attribute, storage) in entity.attributes.iter().zip(&table.attributes) {
            let (probe, can_misfit) = match storage {
                Err(fault) => {
                    let list = if fault.is_warning {
                        &mut self.findings.warnings
                    } else {
                        &mut self.findings.errors
                    };
                    list.push(&fault.message);
                    continue;
                }
                Ok(Storage::Link(target, _)) if !is_readable(target) => continue,
                Ok(Storage::Link(_, link)) => {
                    let is_counted_on = link.is_joinable() && link.holds() != Holds::Unknown;
                    (Probe::Orphan(attribute, link), is_counted_on && !attribute.settings.loose)
                }
                Ok(Storage::Column(column)) => (Probe::Column(column), column.can_misfit()),
            };
            if let Err(error) = self.read(entity, 0, probe).await {
                self.findings
                    .errors
                    .push(refused(&format!("{}.{}", entity.name, attribute.settings.stem), &error));
            } else if can_misfit
                && table.kind != TableKind::View
                && let Err(misfit) = self.read(entity, SAMPLE, probe).await
            {
                self.findings.warnings.push(misfit.to_string());
            }
        }
    }

    /// Each probe is an attempt of its own, since an error ends a transaction.
    async fn read(&mut self, entity: &'static EntityInfo, rows: u32, probe: Probe<'m>) -> Sql<()> {
        let mut writer = Writer::new(Target { mapping: self.mapping, order: TextOrder::CodePoint });
        let of = writer.source(entity, Reach::Few)?;
        let mut select = of.select().column(probe.value(&mut writer, &of)?);
        select.paging = format!(" LIMIT {rows}");
        let mut session = Session::begin(self.lent, self.mapping, None, false).await?;
        let outcome = session
            .run(entity, writer.finish(&select), &mut |row| probe.check(entity, row).map(|()| 0))
            .await;
        drop(session);
        self.lent.end().await?;
        outcome
    }
}

impl<'m> Probe<'m> {
    fn value(self, writer: &mut Writer<'m>, of: &Source<'m>) -> Sql {
        Ok(match self {
            Self::Table => "1".to_owned(),
            Self::Column(column) => {
                writer.is_sensitive = column.field.is_sensitive();
                column.read(&of.column(&column.name))
            }
            Self::Orphan(relation, link) => {
                let has_target = writer.condition(
                    of,
                    &Condition::Exists(relation, Box::new(Condition::All(Vec::new()))),
                )?;
                let has_key =
                    link.near().iter().map(|end| format!("{} IS NOT NULL", of.column(&end.name)));
                format!("CASE WHEN {} THEN 1 END", all(has_key.chain([not(&has_target)])))
            }
        })
    }

    fn check(self, entity: &EntityInfo, row: &dyn StoredRow) -> Sql<()> {
        match self {
            Self::Column(column) => column.check(row.read(0).map_err(|error| column.error(error))?),
            Self::Orphan(relation, _) if row.integer(0)?.is_some() => {
                Err(RetrieveError::new(format!(
                    "`{}.{}`: a row refers to a target that is not there, and a filter or a rule on the target's key would \
                 match that row; correct it, or if that is meant, mark the relation `#[entity(loose)]`",
                    entity.name, relation.settings.stem
                )))
            }
            Self::Table | Self::Orphan(..) => Ok(()),
        }
    }
}
