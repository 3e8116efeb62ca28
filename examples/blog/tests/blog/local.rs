//! `blog call` and `blog mcp`.

use std::io::{BufRead, BufReader, Write};
use std::process::Stdio;

use rietveld_tests::daemon::signal;
use serde_json::{Value, json};

use crate::harness::{command, sqlite};

#[test]
fn call_prints_json_and_holds_its_caller_to_the_policies() {
    let (_folder, url) = sqlite();
    let call = |token: &str, line: &str| {
        let mut call = command();
        let output = call
            .env("BLOG_TOKEN", token)
            .arg("call")
            .args(line.split(' '))
            .args(["--database", &url])
            .output()
            .unwrap();
        (
            output.status.code().unwrap(),
            serde_json::from_slice(&output.stdout).unwrap_or(Value::Null),
        )
    };
    assert_eq!(call("", "posts --take 3").1.as_array().unwrap().len(), 3);
    let (_, session) =
        call("", "register --name Ann --email ann@example.org --password long-enough");
    let token = session["token"].as_str().unwrap();
    let write = "create-post --title Mine --body Hush --visibility private --select id";
    assert_eq!((call("", write).0, call(token, write)), (3, (0, json!({"id": 31}))));
    let keyed = "create-post --title Once --body Hush --select id --idempotency-key k";
    assert_eq!(
        [call(token, keyed).1, call(token, keyed).1],
        [json!({"id": 32}), json!({"id": 32})]
    );
    let read = "post --id 31 --select title,author.name";
    assert_eq!(
        (call("", read).0, call(token, read).1),
        (5, json!({"title": "Mine", "author": {"name": "Ann"}}))
    );
}

#[test]
fn the_help_of_call_needs_no_database() {
    let folder = tempfile::tempdir().unwrap();
    let output = command().current_dir(&folder).args(["call", "--help"]).output().unwrap();
    let help = String::from_utf8(output.stdout).unwrap();
    assert!(help.contains("Usage: blog call") && help.contains("create-post"), "{help}");
    assert!(output.status.success() && folder.path().read_dir().unwrap().next().is_none());
}

#[test]
fn mcp_ends_in_good_order_on_sigterm_while_its_input_is_open() {
    let (_folder, url) = sqlite();
    let mut blog = command();
    let mut blog = blog
        .args(["mcp", "--database", &url])
        .stdin(Stdio::piped())
        .stdout(Stdio::piped())
        .spawn()
        .unwrap();
    let (mut input, mut lines) =
        (blog.stdin.take().unwrap(), BufReader::new(blog.stdout.take().unwrap()).lines());
    let hello = json!({"protocolVersion": "2025-06-18", "capabilities": {}, "clientInfo": {"name": "test", "version": "1"}});
    writeln!(
        input,
        "{}",
        json!({"jsonrpc": "2.0", "id": 1, "method": "initialize", "params": hello})
    )
    .unwrap();
    let answer: Value = serde_json::from_str(&lines.next().unwrap().unwrap()).unwrap();
    assert_eq!(answer["result"]["serverInfo"], json!({"name": "blog", "version": "0.1.0"}));
    signal(blog.id(), "TERM");
    assert!(blog.wait().unwrap().success());
}

#[test]
fn no_log_level_shows_the_messages_of_mcp() {
    let (_folder, url) = sqlite();
    let mut blog = command();
    blog.env("RUST_LOG", "trace").args(["mcp", "--database", &url]);
    let mut blog =
        blog.stdin(Stdio::piped()).stdout(Stdio::piped()).stderr(Stdio::piped()).spawn().unwrap();
    let hello = json!({"protocolVersion": "2025-06-18", "capabilities": {}, "clientInfo": {"name": "test", "version": "1"}});
    let search = json!({"name": "posts", "arguments": {"where": {"title": {"equals": "hush"}}}});
    let mut input = blog.stdin.take().unwrap();
    for (id, method, params) in [(1, "initialize", hello), (2, "tools/call", search)] {
        writeln!(
            input,
            "{}",
            json!({"jsonrpc": "2.0", "id": id, "method": method, "params": params})
        )
        .unwrap();
    }
    drop(input);
    let output = blog.wait_with_output().unwrap();
    let log = String::from_utf8(output.stderr).unwrap();
    assert!(String::from_utf8(output.stdout).unwrap().contains("structuredContent"));
    assert!(log.contains("SELECT") && !log.contains("hush"), "{log}");
}
