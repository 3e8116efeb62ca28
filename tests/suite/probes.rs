use rietveld::{Credentials, Internal, Options, Outcome, OutputCheck, handler};
use rietveld_mock::Probe;
use rietveld_tests::kinds;
use schemars::JsonSchema;
use serde::{Deserialize, Serialize};
use serde_json::json;

use crate::harness::Fixture;

#[derive(Serialize, Deserialize, JsonSchema)]
struct Split {
    total: u32,
    ways: u8,
    note: Option<String>,
}

#[derive(Serialize, JsonSchema)]
struct Percent(#[schemars(range(max = 100))] u32);

#[rietveld::module]
mod buggy {
    #[query]
    async fn split(split: Split) -> u32;
    #[query]
    async fn percent(part: u32) -> Percent;
    #[mutation]
    async fn store(lines: Vec<String>);
    #[query]
    async fn sound(text: String) -> usize;
}

async fn store(lines: Vec<String>) -> Outcome<()> {
    lines.into_iter().try_for_each(|line| std::ffi::CString::new(line).map(drop)).internal()
}

#[tokio::test]
async fn panics_internal_errors_and_broken_outputs_are_found_with_small_inputs() {
    for check in [OutputCheck::Throw, OutputCheck::Log] {
        let module = buggy::implement(buggy::Functions {
            split: handler(async |split: Split| Ok(split.total / u32::from(split.ways))),
            percent: handler(async |part: u32| Ok(Percent(part))),
            store: handler(store),
            sound: handler(async |text: String| Ok(text.len())),
        });
        let module = module.options(Options::new().check_output(check)).build().unwrap();
        let report = Probe::new(&module, ()).seed(5).run().await;
        let inputs: Vec<_> =
            report.findings().iter().map(|own| (own.function.name, own.input.clone())).collect();
        assert_eq!(
            inputs,
            [
                ("split", json!({"total": 0, "ways": 0})),
                ("percent", json!(101)),
                ("store", json!(["\0"]))
            ]
        );
        let text = report.to_string();
        for part in [
            "3 of 4 functions failed with the seed 5",
            "panic: attempt to divide by zero",
            "breaks its schema",
            "nul byte",
        ] {
            assert!(text.contains(part), "{text}");
        }
        assert!(std::panic::catch_unwind(|| report.assert_clean()).is_err());
    }
}

#[tokio::test]
async fn sound_functions_pass_and_those_that_only_refuse_are_named() {
    let report = Probe::new(&kinds::module(Options::new()), ()).cases(40).run().await;
    assert!(report.findings().is_empty() && report.never_succeeded().next().is_none(), "{report}");

    use rietveld_tests::lab::api::{Mean, Place, SlowRead, SlowWrite};
    let lab = Fixture::new(Options::new()).lab;
    let report = Probe::new(&lab, Credentials::anonymous())
        .exclude(SlowRead)
        .exclude(SlowWrite)
        .exclude(Mean)
        .exclude(Place)
        .cases(5)
        .run()
        .await;
    report.assert_clean();
    assert_eq!(
        report.never_succeeded().map(|own| own.name).collect::<Vec<_>>(),
        ["whoami", "wipe"]
    );

    const SHUT: rietveld::Function<(), (), rietveld::RateLimited> =
        rietveld::Function::query("shut");
    let shut = async || Err(rietveld::Error::unavailable("Shut.").into());
    let module = rietveld::Implementation::new(rietveld::Definition::new("m").function(SHUT));
    let module = module.function(SHUT, rietveld::handler(shut)).build().unwrap();
    let report = Probe::new(&module, ()).run().await;
    assert!(report.findings().is_empty(), "{report}");
    assert!(std::panic::catch_unwind(|| report.assert_clean()).is_err());
}
