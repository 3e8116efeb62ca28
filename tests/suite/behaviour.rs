//! The same cases on every runtime.

use rietveld::{Options, OutputCheck, UnknownFields};
use serde_json::{Value, json};

use crate::harness::{Driver, Failed, Runtime};

async fn driver(runtime: Runtime) -> Driver {
    Driver::new(runtime, Options::new()).await
}

async fn place(driver: &Driver, item: &str) -> Result<Value, Failed> {
    driver.call("place", json!({"item": item, "count": 1}), "{ item count }").await
}

crate::on_runtimes! {
    [InProcess Rest GraphQl Rpc Cli Mcp Lambda Queue]

    async fn the_steps_run_in_the_pipelines_order(runtime: Runtime) {
        let driver = driver(runtime).await;
        assert_eq!(place(&driver, "TEA").await.unwrap(), json!({"item": "tea", "count": 1}));
        assert_eq!(
            driver.fixture.journal.take(),
            ["context", "module guard", "before place", "function middleware", "place", "after ok"]
        );
    }

    async fn a_function_may_have_no_input_and_no_output(runtime: Runtime) {
        let nothing = if runtime == Runtime::GraphQl { json!(true) } else { Value::Null };
        assert_eq!(driver(runtime).await.call("nothing", Value::Null, "").await.unwrap(), nothing);
    }

    async fn the_context_builder_runs_for_every_call_and_may_refuse_it(runtime: Runtime) {
        let driver = driver(runtime).await;
        for _ in 0..2 {
            let failed = driver.call_as(Some("expired"), "nothing", Value::Null, "").await.unwrap_err();
            assert_eq!(failed.code, "badToken");
        }
        assert_eq!(driver.fixture.journal.take(), ["context", "context"]);
    }

    async fn a_guard_refuses_before_the_input_is_looked_at(runtime: Runtime) {
        let driver = driver(runtime).await;
        let invalid = json!({"item": "", "count": 0});
        let failed = driver.call_as(Some("mallory"), "place", invalid, "{ item }").await.unwrap_err();
        assert_eq!(failed.code, "banned");
        assert_eq!(driver.fixture.journal.take(), ["context", "module guard"]);
    }

    async fn a_provider_runs_once_and_only_for_functions_that_use_it(runtime: Runtime) {
        let driver = driver(runtime).await;
        let provided = || {
            let steps = driver.fixture.journal.take().into_iter();
            steps.filter(|step| step.starts_with("provide")).collect::<Vec<_>>()
        };
        assert_eq!(driver.call_as(Some("ada"), "whoami", Value::Null, "").await.unwrap(), "ada (member)");
        assert_eq!(provided(), ["provide SignedIn", "provide Role"]);
        assert_eq!(driver.call_as(Some("root"), "admin.wipe", Value::Null, "").await.unwrap(), true);
        assert_eq!(provided(), ["provide SignedIn", "provide Role"]);
        driver.call_as(Some("ada"), "nothing", Value::Null, "").await.unwrap();
        assert!(provided().is_empty());
    }

    async fn providers_and_function_guards_fail_with_declared_errors(runtime: Runtime) {
        let driver = driver(runtime).await;
        assert_eq!(driver.call("whoami", Value::Null, "").await.unwrap_err().code, "signInFirst");
        let failed = driver.call_as(Some("ada"), "admin.wipe", Value::Null, "").await.unwrap_err();
        assert_eq!(failed.code, "adminsOnly");
        assert!(!driver.fixture.journal.take().iter().any(|step| step.starts_with("before")));
    }

    async fn bad_input_gets_all_its_problems_and_never_reaches_the_function(runtime: Runtime) {
        let driver = driver(runtime).await;
        let failed = driver.call("place", json!({"item": "", "count": 10}), "{ item }").await.unwrap_err();
        assert_eq!(failed.code, "invalidInput");
        assert_eq!(
            failed.details,
            json!({"problems": [
                {"pointer": "/item", "message": "expected at least 1 character"},
                {"pointer": "/count", "message": "expected at most 9"},
            ]})
        );
        assert_eq!(driver.fixture.journal.take(), ["context", "module guard"]);
    }

    async fn problems_are_capped(runtime: Runtime) {
        let driver = Driver::new(runtime, Options::new().max_problems(2)).await;
        let failed = driver.call("numbers", json!([300, 301, 302]), "").await.unwrap_err();
        assert_eq!((failed.pointers(), &failed.details["truncated"]), (vec!["/0", "/1"], &json!(true)));
    }

    async fn a_function_can_find_the_input_invalid_too(runtime: Runtime) {
        assert_eq!(place(&driver(runtime).await, "odd").await.unwrap_err().pointers(), ["/item"]);
    }

    async fn unknown_fields_are_refused_or_ignored_by_option(runtime: Runtime) {
        let input = || json!({"item": "tea", "count": 1, "colour": "red"});
        let refused = driver(runtime).await.call("place", input(), "{ item }").await.unwrap_err();
        assert!(refused.text.contains("colour"), "{refused:?}");
        let lenient = Driver::new(runtime, Options::new().unknown_fields(UnknownFields::Ignore)).await;
        // GraphQL's own validation refuses what its schema lacks.
        assert_eq!(lenient.call("place", input(), "{ item }").await.is_ok(), runtime != Runtime::GraphQl);
    }

    async fn declared_errors_keep_their_code_and_details(runtime: Runtime) {
        let driver = driver(runtime).await;
        for (item, code, details) in [
            ("gone", "outOfStock", json!({"inStock": 2})),
            ("shut", "noSuchShop", json!(7)),
            ("royal", "adminsOnly", Value::Null),
            ("ban", "banned", Value::Null),
        ] {
            let failed = place(&driver, item).await.unwrap_err();
            assert_eq!((&*failed.code, failed.details), (code, details));
            assert_eq!(driver.fixture.journal.take().pop().unwrap(), format!("after {code}"));
        }
    }

    async fn internal_errors_and_panics_stay_inside(runtime: Runtime) {
        let driver = driver(runtime).await;
        for item in ["db", "panic"] {
            let failed = place(&driver, item).await.unwrap_err();
            assert_eq!((&*failed.code, failed.trace_id.unwrap().len()), ("internal", 32));
            assert!(!failed.text.contains("secret"), "{}", failed.text);
        }
        assert!(place(&driver, "tea").await.is_ok());
    }

    async fn the_output_check_covers_outputs_and_declared_errors(runtime: Runtime) {
        for check in [OutputCheck::Throw, OutputCheck::Log, OutputCheck::Ignore] {
            let driver = Driver::new(runtime, Options::new().check_output(check)).await;
            let person = driver.call("person", json!("email"), "{ email }").await;
            let owed = place(&driver, "owed").await.unwrap_err();
            if check == OutputCheck::Throw {
                assert_eq!((&*person.unwrap_err().code, &*owed.code), ("internal", "internal"));
            } else {
                assert_eq!((&person.unwrap()["email"], &owed.details["inStock"]), (&json!("bad"), &json!(-1)));
            }
        }
    }

    async fn a_nan_is_an_error_under_every_option(runtime: Runtime) {
        let driver = Driver::new(runtime, Options::new().check_output(OutputCheck::Ignore)).await;
        assert_eq!(driver.call("mean", json!([1, 2]), "").await.unwrap(), 1.5);
        assert_eq!(driver.call("mean", json!([]), "").await.unwrap_err().code, "internal");
    }

    async fn wide_integers_are_exact(runtime: Runtime) {
        let wide = json!({"small": 2_147_483_648_u32, "signed": -9_007_199_254_740_993_i64, "unsigned": u64::MAX});
        let echoed = driver(runtime).await.call("wide", wide.clone(), "{ small signed unsigned }").await;
        assert_eq!(echoed.unwrap(), wide);
    }

    async fn text_arrives_unchanged(runtime: Runtime) {
        let text = json!("007 a+b 50% \"é\" \\ 𝄞\n<&>");
        assert_eq!(driver(runtime).await.call("text", text.clone(), "").await.unwrap(), text);
    }

    async fn maps_tuples_free_json_and_library_types_pass_through(runtime: Runtime) {
        let driver = driver(runtime).await;
        let mut event = json!({
            "id": "67e55044-10b1-426f-9247-bb680e5fe0c8",
            "extra": {"a": [1, null, {"b": "c"}]},
            "counts": {"x": 1},
            "pair": [1, true],
        });
        assert_eq!(driver.call("event", event.clone(), "{ id extra counts pair }").await.unwrap(), event);
        (event["id"], event["counts"]["x"]) = (json!("nope"), json!(256));
        assert_eq!(driver.call("event", event, "{ id }").await.unwrap_err().pointers(), ["/id", "/counts/x"]);
    }

    async fn a_default_fills_a_field_that_is_left_out(runtime: Runtime) {
        let job = driver(runtime).await.call("job", json!({"labels": ["a"]}), "{ labels retries }").await;
        assert_eq!(job.unwrap(), json!({"labels": ["a"], "retries": 0}));
    }

    async fn a_flattened_option_hides_no_bad_input(runtime: Runtime) {
        let input = json!({"size": 1, "code": "a", "min": 1});
        assert_eq!(driver(runtime).await.call("search", input, "{ size }").await.unwrap_err().pointers(), ["/min"]);
    }

    async fn null_and_absent_are_told_apart(runtime: Runtime) {
        let driver = driver(runtime).await;
        for (mut input, state) in [
            (json!({}), "Absent"),
            (json!({"nickname": null}), "Null"),
            (json!({"nickname": "Z"}), "Value(\"Z\")"),
        ] {
            input["id"] = 1.into();
            assert_eq!(driver.call("rename", input, "").await.unwrap(), state);
        }
    }
}
