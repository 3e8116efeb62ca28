use std::sync::Arc;

use futures_util::FutureExt;
use rietveld::runtime::Call;
use rietveld::{CallError, Credentials, Failure, Fault, Options, Outcome, Patch, handler};
use rietveld_tests::lab::{AuthError, Order, OrderError, Renaming, RoleError, api};
use serde_json::Value;

use crate::harness::Fixture;

#[tokio::test]
async fn a_typed_call_returns_typed_outputs_and_errors() {
    let lab = Fixture::new(Options::new()).lab;
    let order = |item: &str| Order { item: item.to_owned(), count: 1 };
    let place = |item| lab.call(api::Place, Credentials::anonymous(), order(item));
    assert_eq!(place("tea").await, Ok(order("tea")));
    assert_eq!(
        place("gone").await,
        Err(CallError::Function(OrderError::OutOfStock { in_stock: 2 }))
    );
    assert_eq!(place("shut").await, Err(CallError::Function(OrderError::Closed(7))));
    assert_eq!(
        place("royal").await,
        Err(CallError::Function(OrderError::Role(RoleError::AdminsOnly)))
    );
    assert_eq!(place("ban").await, Err(CallError::Module(AuthError::Banned)));

    let Err(CallError::Other(invalid)) = place("").await else { panic!("not refused") };
    assert_eq!(invalid.problems().unwrap().to_string(), "/item: expected at least 1 character");
}

#[tokio::test]
async fn a_typed_input_keeps_an_absent_patch_and_refuses_a_nan() {
    let lab = Fixture::new(Options::new()).lab;
    let keep = Renaming { id: 1, nickname: Patch::Absent };
    assert_eq!(lab.call(api::Rename, Credentials::anonymous(), keep).await.unwrap(), "Absent");
    let nan = lab.call(api::Mean, Credentials::anonymous(), vec![f64::NAN]).await.unwrap_err();
    assert!(nan.to_string().contains("/0: expected a finite number"), "{nan}");
}

#[tokio::test]
async fn every_token_of_a_mutation_is_held_until_it_ends_though_its_caller_has_left() {
    let (Fixture { lab, journal, .. }, token) = (Fixture::new(Options::new()), Arc::new(()));
    let invoker = lab.invoker(&api::SlowWrite.signature()).unwrap();
    let call = Call::from_json(&"w".into(), &Value::Null).hold(token.clone()).hold(token.clone());
    assert!(invoker.invoke(Credentials::anonymous(), call).now_or_never().is_none());
    tokio::task::yield_now().await;
    assert_eq!(Arc::strong_count(&token), 3);
    journal.gate.add_permits(1);
    journal.saw("end w").await;
    assert_eq!(Arc::strong_count(&token), 1);
}

#[tokio::test]
async fn an_unknown_name_is_an_error() {
    let error =
        Fixture::new(Options::new()).kinds.call_json("nope", (), Value::Null).await.unwrap_err();
    assert_eq!(error.to_string(), "unknownFunction: The module `kinds` has no function \"nope\".");
}

#[derive(Debug, Failure)]
enum Stray {
    #[failure(conflict)]
    Undeclared,
}

#[rietveld::module]
mod plain {
    #[query]
    async fn stray();

    #[cfg(any())]
    #[query]
    async fn compiled_out() -> Missing;
}

#[tokio::test]
async fn an_error_that_nobody_declares_is_internal() {
    async fn stray() -> Outcome<()> {
        Err(Fault::module(Stray::Undeclared))
    }
    let module = plain::implement(plain::Functions { stray: handler(stray) }).build().unwrap();
    assert_eq!(module.call_json("stray", (), Value::Null).await.unwrap_err().code(), "internal");
}
