use std::process::ExitCode;

use rietveld_app::Phase::{Configure, Ready, Shutdown, Start, WarmUp};
use rietveld_app::{Handle, OnExit, Role, Setup, singleton};
use rietveld_tests::daemon::signal;
use serde_json::json;
use tokio::io::{AsyncBufReadExt, BufReader};

use super::{Billing, Mail, Notes, app, note, started};
use crate::hosts::fixture;

const MAIL: Mail = Mail(|app| {
    app.bind(singleton(async |notes: Notes, exit: OnExit| {
        notes.add("open")?;
        exit.close("mail", async move { notes.add("close") });
        Ok(1_u8)
    }));
    note(app, Ready, "mail ready");
    note(app, Start, "mail starts");
    note(app, Shutdown, "mail stops");
});

#[tokio::test]
async fn phases_run_in_dependency_order_and_shutdown_in_reverse() {
    let root = |app: &mut Setup| {
        app.child(Billing(|app| {
            app.hook(Ready, "r", async |app: Handle, notes: Notes| notes.add(app.is_ready()));
            note(app, WarmUp, "warm");
            note(app, Start, "start");
            note(app, Shutdown, "stop");
            note(app, Configure, "configure");
            app.depends_on(MAIL);
        }));
    };
    assert_eq!(
        started(root).await,
        "configure, open, mail starts, start, warm, mail ready, false, stop, mail stops, close"
    );
}

#[tokio::test(start_paused = true)]
async fn a_failed_start_unwinds_what_had_started_whatever_else_fails() {
    let (test, notes) = app(|app| {
        app.depends_on(MAIL);
        app.hook(Shutdown, "hangs", std::future::pending);
        app.hook(Shutdown, "panics", async || panic!("at the end"));
        app.hook(Start, "fails", async || Err("no way".into()));
        note(app, Shutdown, "never started");
    });
    let mistakes = test.start().await.err().unwrap();
    assert_eq!(
        mistakes.iter().collect::<Vec<_>>(),
        [
            "`root:start:fails`: no way",
            "`root:shutdown:panics`: it panicked",
            "`root:shutdown:hangs` did not end within 5s"
        ]
    );
    assert_eq!(notes.take(), "open, mail starts, mail stops, close");

    let (test, notes) = app(|app| {
        app.depends_on(MAIL);
        app.bind(singleton(async |_: u8| Ok("x".parse::<u16>()?)));
    });
    assert_eq!(
        test.start().await.err().unwrap().to_string(),
        "`u16`: invalid digit found in string"
    );
    assert_eq!(notes.take(), "open, close");
}

#[tokio::test]
async fn a_runtime_that_fails_stops_the_others_and_then_the_process() {
    let ended = fixture("app").output().await.unwrap();
    assert_eq!((ended.status.code(), &*ended.stdout), (Some(1), &b"drained\nshut down\n"[..]));
    assert_eq!(String::from_utf8_lossy(&ended.stderr), "doomed: the broker is gone\n");
}

#[tokio::test]
async fn a_signal_cuts_a_command_off_and_what_had_started_is_undone() {
    let mut process = fixture("app").args(["script", "hang"]).spawn().unwrap();
    let said = BufReader::new(process.stderr.as_mut().unwrap()).lines().next_line().await;
    assert_eq!(said.unwrap().unwrap(), "hanging");
    signal(process.id().unwrap(), "INT");
    let ended = process.wait_with_output().await.unwrap();
    assert_eq!((ended.status.code(), &*ended.stdout), (Some(130), &b"shut down\n"[..]));
}

#[derive(clap::Args)]
struct Count {
    #[arg(long)]
    to: u8,
}

fn roles(app: &mut Setup) {
    app.bind(singleton(async |notes: Notes| notes.add("made").map(|()| 1_u8)));
    note(app, Start, "web").role(Role::Web);
    note(app, Start, "busy").role(Role::Worker).role(Role::Command);
    note(app, Shutdown, "end");
    app.command("count", "Counts", async |count: Count, notes: Notes| {
        notes.add(count.to).map(|()| ExitCode::from(3))
    });
    app.child(Mail(|app| {
        _ = app.script("flush", async |_: u8, notes: Notes| notes.add("flushed"))
    }));
}

#[tokio::test]
async fn one_program_runs_in_roles_and_a_command_makes_only_what_it_takes() {
    assert_eq!(started(roles).await, "made, web, busy, end");
    let (worker, notes) = app(roles);
    let worker = worker.arguments(["--app.roles", "worker"]).start().await.unwrap();
    worker.script("mail.flush").await.unwrap();
    assert_eq!(notes.take(), "made, busy, flushed");

    for (arguments, code, expected) in [
        (&["count", "--to", "7", "--app.shutdown-seconds", "1"][..], 3, "busy, 7, end"),
        (&["script", "mail.flush"], 0, "busy, made, flushed, end"),
    ] {
        let (command, notes) = app(roles);
        assert_eq!(command.arguments(arguments).command().await, Ok(ExitCode::from(code)));
        assert_eq!(notes.take(), expected);
    }
    let (command, notes) = app(roles);
    let said = command.arguments(["script", "flush"]).command().await.unwrap_err().to_string();
    assert!(said.ends_with("did you mean `mail.flush`?") && notes.take().is_empty(), "{said}");
}

#[tokio::test]
async fn statistics_are_collected_from_all_plugins() {
    let (test, _) = app(|app| {
        app.child(Mail(|app| _ = app.statistics("queue", async || Ok([1, 2]))));
        app.statistics("broken", async || Ok("x".parse::<u8>()?));
    });
    assert_eq!(
        json!(test.start().await.unwrap().statistics().await),
        json!({"mail.queue": [1, 2], "broken": {"error": "`root:statistics:broken`: invalid digit found in string"}})
    );
}

#[tokio::test]
async fn flags_are_taken_from_among_the_arguments_that_a_command_passes_on() {
    #[derive(clap::Args)]
    struct Rest {
        #[arg(trailing_var_arg = true, allow_hyphen_values = true)]
        all: Vec<String>,
    }
    for (line, passed) in [
        ("run a --app.shutdown-seconds 1 --b c --app.roles=web", "a --b c"),
        ("run a -- --config x", "a --config x"),
        ("run a --config", "a --config"),
        ("run -- a --config x", "a --config x"),
    ] {
        let (test, notes) = app(|app| {
            _ = app.command("run", "Runs", async |rest: Rest, notes: Notes| {
                notes.add(rest.all.join(" "))
            })
        });
        test.arguments(line.split(' ')).command().await.unwrap();
        assert_eq!(notes.take(), passed);
    }
}
