//! Asks the database for every table, column and relation, and for no row.

use rietveld_model::Mistakes;
use rietveld_model::query::Condition;
use rietveld_model::schema::entity::{Attribute, EntityInfo};
use sea_query::Expr;

use crate::SqlConnection;
use crate::condition::{Sql, Writer};
use crate::connection::{Session, Statement};
use crate::dialect::Dialect;
use crate::exists::Reach;
use crate::mapping::column;

pub(crate) async fn verify<C: SqlConnection>(
    session: &mut Session<'_, C>,
    root: &'static EntityInfo,
) -> Result<(), Mistakes> {
    let mut mistakes = Mistakes::new();
    let mut entities = vec![root];
    let mut done = 0;
    while let Some(&entity) = entities.get(done) {
        done += 1;
        for target in entity.attributes.iter().filter_map(Attribute::target) {
            entities.extend((!entities.contains(&target)).then_some(target));
        }
        for attribute in [None].into_iter().chain(entity.attributes.iter().map(Some)) {
            let failure = match probe(C::DIALECT, entity, attribute) {
                Ok(statement) => session.run(entity, statement, &mut |_| Ok(0)).await.err(),
                Err(unmapped) => {
                    mistakes.push(unmapped.to_string());
                    continue;
                }
            };
            let (name, fix) =
                (entity.name, "create it, or name the existing one with `#[entity(…)]`");
            match (failure, attribute) {
                (Some(error), Some(field)) => {
                    mistakes.push(format!("`{name}.{}`: {error}; {fix}", field.settings.stem))
                }
                (Some(error), None) => {
                    mistakes.push(format!("`{name}`: {error}; {fix}"));
                    break;
                }
                (None, _) => {}
            }
        }
    }
    mistakes.or(())
}

fn probe(
    dialect: Dialect,
    entity: &'static EntityInfo,
    attribute: Option<&'static Attribute>,
) -> Sql<Statement> {
    let writer = &mut Writer::new(dialect);
    let of = writer.source(entity, Reach::Few);
    let value = match attribute {
        None => Expr::cust("1"),
        Some(field) if field.target().is_none() => {
            dialect.readable(field.kind(), of.column(column(field)))
        }
        Some(relation) => writer
            .condition(&of, &Condition::Exists(relation, Box::new(Condition::All(Vec::new()))))?,
    };
    Ok(Statement::new(writer, of.select().expr(value).limit(0), None))
}
