//! A write of several rows treats each as a write of it alone would.

use rietveld::{Delete, Entity, Filter, Policies, Update};
use rietveld_sql::Tx;
use serde::{Deserialize, Serialize};

use super::tracker::{Engine, Tracker};

crate::on_both_engines!(
    each_row_gets_the_values_of_the_rules_that_hold_on_it,
    a_row_that_a_cascade_takes_first_counts_as_deleted,
);

#[derive(Serialize, Deserialize, Entity)]
struct Item {
    #[entity(key)]
    id: i64,
    amount: i64,
    status: Option<String>,
}

const ITEMS: &str = "CREATE TABLE item (id bigint PRIMARY KEY, amount bigint, status text,
        parent_id bigint REFERENCES item ON DELETE CASCADE);
    INSERT INTO item VALUES (1, 1, 'new', NULL), (2, 11, 'new', 1), (3, 21, 'new', 2)";

async fn each_row_gets_the_values_of_the_rules_that_hold_on_it(engine: Engine) {
    let tracker = Tracker::with_tables(engine, ITEMS).await;
    let mut rules = Policies::unrestricted();
    rules.on::<Item>().update(Item::AMOUNT).after(Item::AMOUNT.gte(20)).clear(Item::STATUS);
    rules.on::<Item>().update(Item::AMOUNT).after(Item::AMOUNT.gte(5)).set(Item::STATUS, "high");
    rules.on::<Item>().update(Item::AMOUNT);
    let raise = Update::matching(Filter::all([])).increment(Item::AMOUNT, 1);
    assert_eq!(tracker.write(rules, async |tx| tx.update_many(raise).await).await.unwrap(), 3);
    assert_eq!(
        tracker.rows(&["amount", "status"], "item ORDER BY id").await,
        ["2 new", "12 high", "22 null"]
    );
}

async fn a_row_that_a_cascade_takes_first_counts_as_deleted(engine: Engine) {
    for limit in [0, 5] {
        let tracker = Tracker::with_tables(engine, ITEMS).await;
        let mut rules = Policies::unrestricted();
        rules.on::<Item>().delete().when(Item::AMOUNT.lt(limit));
        rules.on::<Item>().delete().when(Item::AMOUNT.gte(limit));
        let delete = async |tx: Tx| tx.delete(Delete::<Item>::matching(Filter::all([]))).await;
        assert_eq!(tracker.write(rules, delete).await.unwrap(), 3);
        assert_eq!(tracker.count("item").await, 0);
    }
}
