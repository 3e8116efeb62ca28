//! A store of one's own, on the interface that `rietveld-sql` uses.

use rietveld::runtime::retrieve::{Item, Query};
use rietveld::runtime::store::{self, RowValue, RowsBuilder};
use rietveld::{Credentials, Entity, Module, Related, Retrieve, RetrieveError, Rows, handler};
use rietveld_graphql::GraphQl;
use rietveld_http::Server;
use serde::{Deserialize, Serialize};
use serde_json::{Value, json};

use super::forum::ask;
use crate::harness::Site;
use crate::telemetry::Log;

#[derive(Serialize, Deserialize, Entity)]
struct Number {
    #[entity(key)]
    id: i32,
    name: String,
    multiples: Related<Vec<Number>>,
}

#[rietveld::module]
mod arithmetic {
    #[query]
    #[retrieve(select, take, skip, total)]
    async fn numbers(retrieve: Retrieve<Number>) -> Rows<Number>;
}

type Store = fn(&Query, &mut RowsBuilder) -> Result<(), RetrieveError>;

fn module(place: Store) -> Module<Credentials> {
    let numbers = async move |retrieve: Retrieve<Number>| {
        let (query, mut builder) = store::trust_my_store(&retrieve);
        place(query, &mut builder)?;
        Ok(builder.finish(None, None)?)
    };
    let implementation = arithmetic::implement(arithmetic::Functions { numbers: handler(numbers) });
    implementation.context(async |_: Credentials| Ok(())).build().unwrap()
}

fn multiples(of: i64, query: &Query, builder: &mut RowsBuilder) -> Result<(), RetrieveError> {
    for factor in (1..).skip(query.skip as usize).take(query.take.unwrap() as usize) {
        let number = of * factor;
        builder.row(|builder| {
            for item in query.items.iter() {
                match item {
                    Item::Value(field, _) if field.name == "id" => {
                        builder.place(RowValue::integer(number));
                    }
                    Item::Value(..) => {
                        let name = builder.keep_text(&format!("#{number}"));
                        builder.place(name);
                    }
                    Item::Related(_, _, below) => {
                        builder.list(|builder| multiples(number, below, builder))?;
                    }
                    other => panic!("{other:?}"),
                }
            }
            Ok(())
        })?;
    }
    Ok(())
}

#[tokio::test]
async fn a_store_answers_two_aliases_of_one_relation() {
    let graphql = GraphQl::new(&module(|query, builder| multiples(1, query, builder))).expose_all();
    let site = Site::start(Server::new().mount("/graphql", graphql)).await;
    let query = "{ numbers(skip: 2, take: 1) {
        id first: multiples(take: 2) { id } later: multiples(skip: 5, take: 1) { name } } }";
    assert_eq!(
        site.data(query).await,
        json!({"numbers": [{"id": 3, "first": [{"id": 3}, {"id": 6}], "later": [{"name": "#18"}]}]})
    );
}

#[tokio::test]
async fn a_store_that_misplaces_a_value_fails_the_call_and_the_log_says_how() {
    fn row(builder: &mut RowsBuilder, values: usize) -> Result<(), RetrieveError> {
        builder.row(|builder| {
            (0..values).for_each(|_| builder.place(RowValue::integer(1)));
            Ok(())
        })
    }
    let cases: [(Store, Value, &str); 7] = [
        (
            |_, builder| {
                builder.row(|builder| {
                    let _ = builder.list(|_| Err(RetrieveError::new("ignored")));
                    Ok(())
                })
            },
            json!({"select": {"multiples": true}}),
            "went on after a row, a list or a group had failed",
        ),
        (|_, builder| row(builder, 1), Value::Null, "nothing for `name`"),
        (|_, builder| row(builder, 3), Value::Null, "more values than the row has items"),
        (
            |_, builder| row(builder, 1),
            json!({"select": {"multiples": true}}),
            "the wrong kind of value for `multiples`",
        ),
        (|_, builder| builder.list(|_| Ok(())), Value::Null, "a value outside a row"),
        (
            |_, builder| (0..2).try_for_each(|_| row(builder, 1)),
            json!({"select": {"id": true}, "take": 1}),
            "more rows than the query takes",
        ),
        (|_, _| Ok(()), json!({"total": true}), "the store gave none"),
    ];
    for (store, retrieve, cause) in cases {
        let log = Log::capture();
        assert_eq!(ask(&module(store), "numbers", retrieve).await.unwrap_err(), "internal");
        assert!(log.text().contains(cause), "{cause}: {}", log.text());
    }
}

#[tokio::test]
async fn a_value_that_another_builder_has_kept_is_not_sent() {
    let numbers = async |retrieve: Retrieve<Number>| {
        let foreign = store::trust_my_store(&retrieve).1.keep_text("four");
        let (_, mut builder) = store::trust_my_store(&retrieve);
        builder.keep_text("a secret");
        builder.row(|builder| {
            builder.place(RowValue::integer(4));
            builder.place(foreign);
            Ok(())
        })?;
        Ok(builder.finish(None, None)?)
    };
    let module = arithmetic::implement(arithmetic::Functions { numbers: handler(numbers) });
    let log = Log::capture();
    module.build().unwrap().call_json("numbers", (), Value::Null).await.unwrap_err();
    assert!(log.text().contains("another builder has kept"), "{}", log.text());
}
