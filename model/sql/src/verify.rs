//! Holds the entities against the database before any request does.
//!
//! It reports the mapping's faults and warnings. Then it asks for each column and relation, which shows a
//! missing privilege, and reads the first rows of each column whose type allows more than its field.

use rietveld_model::Mistakes;
use rietveld_model::query::Condition;
use rietveld_model::schema::entity::{Attribute, EntityInfo};

use crate::cache::Cache;
use crate::catalog::TableKind;
use crate::column::{Column, Stored, TextOrder};
use crate::connection::{Lent, Session, Statement, StoredRow};
use crate::exists::Reach;
use crate::mapping::{Mapping, Storage, reachable};
use crate::syntax::Sql;
use crate::writer::{Target, Writer};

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
    let mut findings = Findings::default();
    for entity in reachable(vec![root]) {
        let table = match mapping.table(entity) {
            Ok(table) => table,
            Err(missing) => {
                findings.errors.push(missing.to_string());
                continue;
            }
        };
        table.warnings.iter().for_each(|warning| findings.warnings.push(warning));
        for (attribute, storage) in entity.attributes.iter().zip(&table.attributes) {
            let storage = match storage {
                Ok(storage) => storage,
                Err(fault) => {
                    let list = if fault.is_warning {
                        &mut findings.warnings
                    } else {
                        &mut findings.errors
                    };
                    list.push(&fault.message);
                    continue;
                }
            };
            let mut probe = Probe { lent, mapping: &mapping, entity, attribute };
            if let Err(error) = probe.run(storage, 0).await {
                findings
                    .errors
                    .push(format!("`{}.{}`: {error}", entity.name, attribute.settings.stem));
            } else if matches!(storage, Storage::Column(column) if column.can_misfit())
                && table.kind != TableKind::View
                && let Err(misfit) = probe.run(storage, SAMPLE).await
            {
                findings.warnings.push(misfit.to_string());
            }
        }
    }
    Ok(findings)
}

struct Probe<'a, L> {
    lent: &'a mut L,
    mapping: &'a Mapping,
    entity: &'static EntityInfo,
    attribute: &'static Attribute,
}

impl<L: Lent> Probe<'_, L> {
    /// Each probe is an attempt of its own, since an error ends a transaction.
    async fn run(&mut self, storage: &Storage, rows: u32) -> Sql<()> {
        let statement = self.statement(storage, rows)?;
        let mut misfit = None;
        let mut session = Session::begin(self.lent, self.mapping, None, false).await?;
        let ran = session
            .run(self.entity, statement, &mut |row| {
                if let (Storage::Column(column), None) = (storage, &misfit) {
                    misfit = check(column, row).err();
                }
                Ok(0)
            })
            .await;
        drop(session);
        self.lent.end().await?;
        match (ran, storage) {
            (Err(error), Storage::Column(column)) if rows > 0 => Err(column.error(error)),
            (ran, _) => ran.and(misfit.map_or(Ok(()), Err)),
        }
    }

    fn statement(&self, storage: &Storage, rows: u32) -> Sql<Statement> {
        let mut writer = Writer::new(Target { mapping: self.mapping, order: TextOrder::CodePoint });
        let of = writer.source(self.entity, Reach::Few)?;
        let mut select = of.select().column(match storage {
            Storage::Column(column) => {
                writer.is_sensitive = self.attribute.is_sensitive();
                column.read(&of.column(&column.name))
            }
            Storage::Link(..) => writer.condition(
                &of,
                &Condition::Exists(self.attribute, Box::new(Condition::All(Vec::new()))),
            )?,
        });
        select.paging = format!(" LIMIT {rows}");
        Ok(writer.finish(&select))
    }
}

fn check(column: &Column, row: &dyn StoredRow) -> Sql<()> {
    let stored: Stored<'_> = row.read(0).map_err(|error| column.error(error))?;
    column.check(stored)
}
