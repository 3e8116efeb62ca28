//! The guard rails that `build` checks.

use rietveld::{Definition, Function, Handler, Implementation, Never, Options, Outcome, handler};
use rietveld_rest::Rest;
use rietveld_sql::{Db, Tx};

use super::tracker::Task;

const SAVE: Function<u8> = Function::mutation("save");

fn build(
    function: Function<u8>,
    handler: Handler<Db, u8, (), Never>,
) -> Result<rietveld::Module<Db>, rietveld::Mistakes> {
    Implementation::new(Definition::new("m").function(function))
        .function(function, handler)
        .guard(async || -> Outcome<()> { Ok(()) })
        .options(Options::new().require_policed_mutations(true))
        .context(async |db: Db| Ok(db))
        .build()
}

fn bare() -> Handler<Db, u8, (), Never> {
    handler(async |_: u8| Ok(()))
}

#[test]
fn by_option_each_mutation_names_a_policed_write_a_guard_or_an_opt_out() {
    assert!(
        build(SAVE, bare())
            .unwrap_err()
            .to_string()
            .contains("`save` is a mutation that nothing holds to a rule")
    );
    build(SAVE, handler(async |_: u8, _: Tx| Ok(()))).unwrap();
    build(SAVE, bare().guard(async || -> Outcome<()> { Ok(()) })).unwrap();
    build(SAVE, bare().unpoliced()).unwrap();
    build(Function::query("read"), bare()).unwrap();
}

#[test]
fn an_idempotency_key_needs_a_mutation_and_a_store() {
    let unstored = build(SAVE.idempotency_key(), bare().unpoliced()).unwrap_err().to_string();
    assert!(unstored.contains("give the implementation a store with `idempotency`"), "{unstored}");
    let query = build(Function::query("read").idempotency_key(), bare()).unwrap_err().to_string();
    assert!(query.contains("only a mutation takes an idempotency key"), "{query}");
}

#[test]
fn an_entity_in_an_input_is_a_warning() {
    const IMPORT: Function<Vec<Task>> = Function::mutation("import");
    let build = |is_strict| {
        let implementation = Implementation::new(Definition::new("m").function(IMPORT));
        implementation
            .function(IMPORT, handler(async |_: Vec<Task>| Ok(())))
            .options(Options::new().strict(is_strict))
            .build()
    };
    build(false).unwrap();
    assert!(
        build(true)
            .unwrap_err()
            .to_string()
            .contains("`Task` is an entity and is part of an input")
    );
}

#[test]
fn openapi_lists_a_writes_errors_only_where_a_route_can_send_them() {
    let statuses = |handler| {
        let module = build(SAVE, handler).unwrap().map_context(|(): ()| unreachable!());
        let document = Rest::new(&module).post("/save", SAVE).openapi("/api").unwrap();
        let path = document["paths"].as_object().unwrap().values().next().unwrap();
        path["post"]["responses"].as_object().unwrap().keys().cloned().collect::<Vec<_>>()
    };
    assert!(statuses(handler(async |_: u8, _: Tx| Ok(()))).contains(&"409".to_owned()));
    assert!(!statuses(bare().unpoliced()).contains(&"409".to_owned()));
}
