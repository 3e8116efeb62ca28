//! The command line's own cases.

use std::io::{Cursor, empty};
use std::time::Duration;

use rietveld::{Module, Options, handler};
use rietveld_cli::Cli;
use rietveld_tests::daemon::signal;
use rietveld_tests::shop;
use schemars::JsonSchema;
use serde::{Deserialize, Serialize};
use serde_json::{Value, json};
use tokio::io::{AsyncBufReadExt, AsyncReadExt, BufReader};

use crate::entities::driver::Office;
use crate::harness::{Fixture, Runtime};
use crate::hosts::{Ran, fixture};

fn cli() -> Cli {
    Fixture::new(Options::new()).cli()
}

async fn run(cli: Cli, line: &str) -> Ran {
    Ran::new(cli, &line.split_whitespace().collect::<Vec<_>>(), empty()).await
}

#[tokio::test]
async fn flags_are_read_by_the_schema_of_their_field() {
    for (line, expected) in [
        ("text --input 007", json!("007")),
        ("numbers --input 1 --input 2", json!([1, 2])),
        ("mean --values -1.5 --values 0.5", json!(-0.5)),
        ("job --labels a --retries 2", json!({"labels": ["a"], "retries": 2})),
        (r#"job --json {"labels":[]} --retries 2"#, json!({"retries": 2})),
        ("place --item tea --count 2", json!({"item": "tea", "count": 2})),
        ("--token root admin.wipe", json!(true)),
    ] {
        assert_eq!(run(cli(), line).await.result().unwrap(), expected, "{line}");
    }
    let search = run(cli(), r#"search --size 1 --code 1 --level HIGH --near {"x":1,"y":2}"#)
        .await
        .result()
        .unwrap();
    assert_eq!((&search["code"], &search["near"]["y"]), (&json!("1"), &json!(2.0)));
    for (line, remembered) in
        [("enter --remember", true), ("enter --remember false", false), ("enter", false)]
    {
        assert_eq!(
            run(Cli::new(&shop::module()), line).await.result().unwrap()["remembered"],
            remembered
        );
    }
}

#[tokio::test]
async fn the_exit_code_tells_the_kind_of_error() {
    for (line, code, said) in [
        ("place --item db --count 1", 1, "traceId"),
        ("place --item tea --count x", 2, "/count"),
        (r#"place --json {"count":1} --count 2 --item tea"#, 2, "given twice"),
        ("place --item tea --item rum", 2, "multiple times"),
        ("plaice", 2, "'place'"),
        ("", 2, "Usage: lab"),
        ("whoami", 3, "signInFirst"),
        ("admin.wipe --token ada", 4, "adminsOnly"),
        ("place --item what --count 1", 5, "noSuchItem"),
        ("place --item gone --count 1", 6, r#""details":{"inStock":2}"#),
        ("text --json-file /no/such.json", 2, "/no/such.json"),
    ] {
        let ran = run(cli(), line).await;
        assert!(
            ran.code == code && ran.errors.contains(said) && ran.output.is_empty(),
            "{line}: {ran:?}"
        );
    }
    let endless =
        Ran::new(cli().file_limit(10), &["text", "--json-file", "-"], std::io::repeat(b' ')).await;
    assert!(endless.code == 9 && endless.errors.contains("limit of 10 bytes"), "{endless:?}");
}

#[tokio::test]
async fn files_are_read_as_windows_and_editors_save_them() {
    let (folder, text) =
        (tempfile::tempdir().unwrap(), "{\r\n  \"item\": \"thé\",\r\n  \"count\": 1\r\n}\r\n");
    let marked = format!("\u{feff}{text}");
    let path = folder.path().join("my order.json").display().to_string();
    for bytes in [
        text.into(),
        marked.clone().into_bytes(),
        marked.encode_utf16().flat_map(u16::to_le_bytes).collect(),
        marked.encode_utf16().flat_map(u16::to_be_bytes).collect::<Vec<u8>>(),
    ] {
        std::fs::write(&path, &bytes).unwrap();
        for source in [&*path, "-"] {
            let ran =
                Ran::new(cli(), &["place", "--json-file", source], Cursor::new(bytes.clone()))
                    .await;
            assert_eq!(ran.output, "{\"item\":\"thé\",\"count\":1}\n", "{ran:?}");
        }
    }
    let latin = Ran::new(cli(), &["text", "--json-file", "-"], &b"\n\"th\xe9\""[..]).await;
    assert!(latin.code == 2 && latin.errors.contains("not UTF-8 (byte 4 on line 2)"), "{latin:?}");

    std::fs::write(&path, "abc").unwrap();
    let arguments = ["upload", "--copies=1", "--file", &path, "--extras", &path, "--extras", "-"];
    let receipt =
        Ran::new(Cli::new(&shop::module()), &arguments, &b"12345"[..]).await.result().unwrap();
    assert_eq!((&receipt["name"], &receipt["sizes"]), (&json!("my order.json"), &json!([3, 3, 5])));
}

#[tokio::test]
async fn a_retrieve_has_short_forms_and_its_page_goes_to_standard_error() {
    let module = Office::open(Runtime::Cli).await.module;
    let line = "staff --select name,team.name --order-by -id --where id.lt=4 --where name.not=Bob --take 1";
    let first = run(Cli::new(&module), &format!("{line} --total")).await;
    let page: Value = serde_json::from_str(&first.errors).expect(&first.errors);
    assert_eq!(
        (first.result().unwrap(), &page["total"]),
        (json!([{"name": "Cy", "team": {"name": "Ops"}}]), &json!(2))
    );
    let second =
        run(Cli::new(&module), &format!("{line} --after {}", page["next"].as_str().unwrap())).await;
    assert_eq!((second.errors.len(), &second.result().unwrap()[0]["name"]), (0, &json!("Ada")));
    assert_eq!(
        run(Cli::new(&module), "staff --where Ada").await.result().unwrap_err().pointers(),
        ["/where"]
    );
}

#[tokio::test]
async fn help_and_completions_come_from_the_definition() {
    let office = Office::open(Runtime::Cli).await.module;
    let mut help = run(Cli::new(&Fixture::new(Options::new()).lab), "--help").await.output;
    for line in ["place --help", "search --help"] {
        help += &run(cli(), line).await.output;
    }
    insta::assert_snapshot!(help + &run(Cli::new(&office), "narrow -h").await.output);
    for shell in ["bash", "ZSH", "fish", "powershell"] {
        let script = run(cli().name("my-lab"), &format!("--completions {shell}")).await.output;
        assert!(
            ["my-lab", "slow-write", "retries"].iter().all(|word| script.contains(word)),
            "{script}"
        );
    }
    let script = run(cli().name("my-lab"), "--completions bash").await.output;
    let complete = "COMP_WORDS=(my-lab job --ret); COMP_CWORD=2; $(complete -p my-lab | grep -o '_[^ ]*') my-lab --ret job; echo $COMPREPLY";
    let offered =
        std::process::Command::new("bash").args(["-c", &(script + complete)]).output().unwrap();
    assert_eq!(offered.stdout, b"--retries\n", "{offered:?}");
}

#[derive(Serialize, Deserialize, JsonSchema)]
struct Awkward {
    token: u8,
    help: u8,
    json: u8,
    #[serde(rename = "-")]
    dash: u8,
}

#[rietveld::module]
mod awkward {
    #[query]
    async fn help(input: Awkward) -> Awkward;
    #[query(name = "userId")]
    async fn one() -> u8;
    #[query(name = "userID")]
    async fn two() -> u8;
}

#[tokio::test]
async fn names_that_clash_stay_reachable_and_any_context_input_can_be_served() {
    let functions = awkward::Functions {
        help: handler(async |input: Awkward| Ok(input)),
        one: handler(async |number: u8| Ok(number)),
        two: handler(async || Ok(2)),
    };
    #[derive(rietveld::Context)]
    struct Ctx {
        number: u8,
    }
    let module: Module<u8> = awkward::implement(functions)
        .context(async |number: u8| Ok(Ctx { number }))
        .build()
        .unwrap();
    let cli = || Cli::new(&module.map_context(|()| 1));
    let echoed = run(cli(), "help --input-token 1 --input-help 2 --input-json 3 --input- 4").await;
    assert_eq!(echoed.result().unwrap(), json!({"token": 1, "help": 2, "json": 3, "-": 4}));
    assert_eq!(
        [run(cli(), "userId").await.output, run(cli(), "userID").await.output],
        ["1\n", "2\n"]
    );
    assert_eq!(run(cli().exclude(awkward::Two), "userID").await.code, 2);
    assert!(
        run(cli().exclude(shop::api::Find), "userID").await.errors.contains("`find` to exclude")
    );
    let twice = run(cli().module(&module.map_context(|()| 1)), "userId").await;
    assert!(twice.code == 1 && twice.errors.contains("twice"), "{twice:?}");
}

#[tokio::test(start_paused = true)]
async fn a_query_ends_at_its_deadline_and_a_mutation_is_waited_for() {
    let fixture = Fixture::new(Options::new());
    assert_eq!(run(fixture.cli(), "slow-read --label r").await.code, 12);
    let late = async {
        tokio::time::sleep(Duration::from_secs(100)).await;
        fixture.journal.gate.add_permits(1);
    };
    assert_eq!(tokio::join!(run(fixture.cli(), "slow-write --label w"), late).0.output, "\"w\"\n");
}

#[tokio::test]
async fn as_a_process_it_takes_a_token_from_the_environment_and_heeds_signals() {
    let whoami =
        fixture("cli").env("LAB_TOKEN", "\u{feff}ada\r").arg("whoami").output().await.unwrap();
    assert_eq!(whoami.stdout, b"\"ada (member)\"\n");

    for (function, code, output) in [("slow-write", 0, "\"w\"\n"), ("slow-read", 130, "")] {
        let mut process = fixture("cli").args([function, "--label", "w"]).spawn().unwrap();
        BufReader::new(process.stderr.as_mut().unwrap()).lines().next_line().await.unwrap();
        signal(process.id().unwrap(), "INT");
        let ended = process.wait_with_output().await.unwrap();
        assert_eq!((ended.status.code(), &*ended.stdout), (Some(code), output.as_bytes()));
    }

    let mut unread = fixture("cli").arg("flood").spawn().unwrap();
    unread.stdout.as_mut().unwrap().read_u8().await.unwrap();
    tokio::time::sleep(Duration::from_millis(100)).await;
    signal(unread.id().unwrap(), "TERM");
    assert_eq!(unread.wait().await.unwrap().code(), Some(130));

    let mut flood = fixture("cli").arg("flood").spawn().unwrap();
    flood.stdout.take().unwrap().read_u8().await.unwrap();
    let ended = flood.wait_with_output().await.unwrap();
    assert!(ended.status.success() && ended.stderr.is_empty(), "{ended:?}");
}

#[tokio::test]
async fn common_slips_are_told_their_fix() {
    let module = Office::open(Runtime::Cli).await.module;
    for (line, fix) in [
        ("staff --where name=Ada", "put the value under `equals`"),
        ("member --id 2e0", "written with no exponent"),
    ] {
        let ran = run(Cli::new(&module), line).await;
        assert!(ran.errors.contains(fix), "{ran:?}");
    }
}

#[tokio::test]
async fn the_rarer_kinds_of_error_have_their_exit_codes() {
    #[derive(rietveld::Failure)]
    enum Rare {
        #[failure(failed_precondition)]
        Stale,
        #[failure(unprocessable)]
        Odd,
        #[failure(rate_limited)]
        Often,
        #[failure(unavailable)]
        Away,
    }
    const FAIL: rietveld::Function<usize, (), Rare> = rietveld::Function::query("fail");
    let fail = async |at: usize| {
        Err([Rare::Stale, Rare::Odd, Rare::Often, Rare::Away].into_iter().nth(at).unwrap().into())
    };
    let module = rietveld::Implementation::new(rietveld::Definition::new("m").function(FAIL));
    let module = module.function(FAIL, handler(fail)).build().unwrap();
    for (at, code) in [7, 8, 10, 11].into_iter().enumerate() {
        assert_eq!(run(Cli::new(&module), &format!("fail --input {at}")).await.code, code);
    }
}
