//! The tools' own cases. `tests/interop` has the official client's.

use reqwest::Method;
use rietveld::{Credentials, Options};
use rietveld_http::{Mount, Server};
use rietveld_mcp::Mcp;
use rietveld_tests::daemon::signal;
use rietveld_tests::lab::api::{Nothing, Place, WipeEverything};
use rietveld_tests::{awkward, feeds, kinds, lab, office};
use serde_json::{Value, json};
use tokio::io::{AsyncBufReadExt, AsyncWriteExt, BufReader};

use crate::entities::driver::Office;
use crate::harness::{Fixture, Runtime, Site, send, start};
use crate::hosts::fixture;
use crate::telemetry::Log;
use crate::traces::{PARENT, new_trace, tree};

async fn serve(mcp: Mcp) -> Site {
    Site::start(Server::new().mount("/mcp", mcp)).await
}

async fn call(site: &Site, name: &str, arguments: Value) -> Value {
    send(site.mcp_request("tools/call", json!({"name": name, "arguments": arguments}))).await.1
}

async fn tools(site: &Site) -> Vec<Value> {
    send(site.mcp_request("tools/list", json!({}))).await.1["result"]["tools"]
        .as_array()
        .unwrap()
        .clone()
}

#[tokio::test]
async fn only_named_functions_are_tools_and_they_are_described_by_the_definition() {
    let fixture = Fixture::new(Options::new());
    let mcp = Mcp::new(&fixture.lab)
        .module(&fixture.kinds)
        .tool(Place)
        .tool(WipeEverything)
        .tool(kinds::api::Maybe);
    assert_eq!(
        json!(mcp.routes().unwrap()),
        json!({"MCP place": {"argument": "order"}, "MCP admin.wipe": {}, "MCP maybe": {"argument": "input"}})
    );
    let site = serve(mcp).await;
    insta::assert_snapshot!(format!("{:#}", json!(tools(&site).await)));
    assert_eq!(call(&site, "nothing", json!({})).await["error"]["code"], -32602);
    let flat = call(&site, "place", json!({"item": "tea", "count": 1})).await;
    assert!(
        flat["result"]["content"][0]["text"]
            .as_str()
            .unwrap()
            .contains(r#"the arguments are [\"order\"]"#),
        "{flat}"
    );
    assert!(fixture.journal.take().is_empty());
}

#[tokio::test]
async fn every_schema_stands_alone_and_admits_the_real_output() {
    let office = Office::open(Runtime::Mcp).await;
    let all = [tools(&office.site).await, tools(&start().await.0).await].concat();
    for schema in all.iter().flat_map(|tool| [&tool["inputSchema"], &tool["outputSchema"]]) {
        assert!(
            schema["type"] == "object" && jsonschema::validator_for(schema).is_ok(),
            "{schema}"
        );
    }
    let tool = |name: &str| all.iter().find(|tool| tool["name"] == name).unwrap();
    let arguments = json!({"take": 1, "total": true, "select": {"name": true, "team": true}});
    let page =
        call(&office.site, "staff", arguments.clone()).await["result"]["structuredContent"].take();
    assert!(
        jsonschema::is_valid(&tool("staff")["inputSchema"], &arguments)
            && jsonschema::is_valid(&tool("staff")["outputSchema"], &page)
    );
    assert!(
        page["total"].is_u64()
            && !jsonschema::is_valid(&tool("narrow")["inputSchema"], &json!({"take": 1}))
    );
    let next = call(&office.site, "staff", json!({"take": 1, "after": page["next"]})).await;
    assert_eq!(next["result"]["structuredContent"]["result"][0]["name"], "Bob");
}

#[tokio::test]
async fn a_page_is_refused_unless_its_origin_is_named() {
    let fixture = Fixture::new(Options::new());
    let site =
        serve(Mcp::new(&fixture.lab).tool(Nothing).allow_origin("HTTPS://App.example:443/")).await;
    let own = format!("http://{}", site.address);
    for (origin, status) in
        [("https://app.example", 200), ("https://app.example.org", 403), ("null", 403), (&own, 403)]
    {
        let request =
            site.mcp_request("tools/call", json!({"name": "nothing"})).header("origin", origin);
        assert_eq!(send(request).await.0, status, "{origin}");
        assert_eq!(fixture.journal.take().is_empty(), status == 403);
    }
}

#[tokio::test]
async fn the_servers_rules_for_bodies_hold() {
    let site = Site::start(Fixture::new(Options::new()).server().body_limit(400)).await;
    let message = json!({"jsonrpc": "2.0", "id": 1, "method": "tools/call", "params": {"name": "text", "arguments": {"input": "é"}}});
    let post = |body: Vec<u8>| send(site.mcp_request("", Value::Null).body(body));
    let (_, answer) =
        post(format!("\u{feff}{message}").encode_utf16().flat_map(u16::to_le_bytes).collect())
            .await;
    assert_eq!(answer["result"]["structuredContent"], json!({"result": "é"}));
    assert_eq!(post(vec![b' '; 401]).await.0, 413);
    let (status, answer) = post(b"{\"jsonrpc\": ".to_vec()).await;
    assert_eq!((status, &answer["error"]["code"]), (400, &json!(-32700)), "{answer}");
    assert_eq!(send(site.request(Method::GET, "/mcp")).await.0, 405);
}

#[tokio::test]
async fn a_call_is_traced_under_its_request() {
    let (log, (parent, trace)) = (Log::capture(), new_trace("01"));
    let site = Site::start(Fixture::new(Options::new().opentelemetry(true)).server()).await;
    send(site.mcp_request("tools/call", json!({"name": "maybe"})).header("traceparent", parent))
        .await;
    let tree = tree(&log.spans(&trace), PARENT);
    assert!(tree.starts_with("POST /mcp [") && tree.ends_with("maybe [context]]"), "{tree}");
}

#[test]
fn all_mistakes_show_when_it_is_mounted() {
    #[rietveld::module]
    mod clash {
        #[query]
        async fn staff(
            take: u8,
            retrieve: Retrieve<office::Staff>,
        ) -> rietveld::Rows<office::Staff>;
    }
    let mcp = Mcp::new(feeds::api::definition())
        .module(clash::definition())
        .allow_origin("*")
        .allow_origin("https://a.example/page");
    let mcp = mcp
        .tool(Place)
        .tool(feeds::api::Idle)
        .tool(feeds::api::Me)
        .tool(feeds::api::Me)
        .tool(clash::Staff);
    let none = Mcp::new(lab::api::definition()).stdio(Credentials::anonymous()).err().unwrap();
    insta::assert_snapshot!(format!("{}\n{none}", mcp.into_service().err().unwrap()));
}

#[tokio::test]
async fn a_name_that_clients_refuse_is_a_warning_until_the_tool_is_renamed() {
    let log = Log::capture();
    let warning = "MCP tool `admin.wipe`: major clients refuse a name with a dot";
    let lenient = Fixture::new(Options::new()).lab;
    let both = Mcp::new(&lenient).tool(WipeEverything).tool_as("admin_wipe", WipeEverything);
    assert_eq!(
        json!(both.routes().unwrap()),
        json!({"MCP admin.wipe": {}, "MCP admin_wipe": {"function": "admin.wipe"}})
    );
    let site = serve(both).await;
    assert_eq!(log.text().matches("major clients").count(), 1);
    assert!(log.text().contains(warning), "{}", log.text());
    for name in ["admin.wipe", "admin_wipe"] {
        assert!(call(&site, name, json!({})).await.to_string().contains("signInFirst"));
    }

    let strict = Mcp::new(&Fixture::new(Options::new().strict(true)).lab);
    let start = |mcp: Mcp| mcp.stdio(Credentials::anonymous()).map(drop).map_err(|e| e.to_string());
    assert!(start(strict.clone().tool(WipeEverything)).unwrap_err().contains(warning));
    assert!(
        start(strict.clone().tool_as("a".repeat(65), Nothing)).unwrap_err().contains("over 64")
    );
    assert_eq!(start(strict.tool_as("a".repeat(64), WipeEverything)), Ok(()));

    for (name, cause) in [("", "1 to 128"), ("a b", "1 to 128"), ("place", "named twice")] {
        let mistakes = start(Mcp::new(&lenient).tool(Place).tool_as(name, Nothing)).unwrap_err();
        assert!(mistakes.contains(cause), "{mistakes}");
    }
}

#[tokio::test]
async fn schemas_leave_out_what_a_clients_validator_lacks_and_say_it_in_words() {
    let module = awkward::module(Options::new());
    let site = serve(Mcp::new(&module).tool(awkward::api::Coded)).await;
    let tool = tools(&site).await.remove(0);
    let input = &tool["inputSchema"]["properties"]["input"];
    for schema in [input, &tool["outputSchema"]["$defs"]["Coded"]] {
        let fields = &schema["properties"];
        let words = "Its letter case does not matter.\n\nIt matches `(?i)^[a-f]+$`.";
        assert_eq!(fields["code"], json!({"type": "string", "description": words}));
        assert_eq!(fields["digits"]["pattern"], "^[0-9]+$");
        assert_eq!(fields["count"], json!({"type": "integer", "minimum": 0, "maximum": u32::MAX}));
        assert_eq!(
            fields["at"],
            json!({"type": "string", "description": "Its format is `partial-date-time`."})
        );
    }
}

#[tokio::test]
async fn a_tool_describes_only_the_relations_and_cursors_that_it_can_send() {
    let all = tools(&Office::open(Runtime::Mcp).await.site).await;
    let definitions = |name: &str| {
        all.iter().find(|tool| tool["name"] == name).unwrap()["outputSchema"]["$defs"].clone()
    };
    let has = |name, member: &str| definitions(name)["Staff"]["properties"].get(member).is_some();
    assert!(has("staff", "team") && has("staff", "_cursor") && has("staff", "_count"));
    assert!(has("everyone", "team") && !has("everyone", "_cursor") && !has("everyone", "_count"));
    let narrow = definitions("narrow");
    assert_eq!(
        narrow.as_object().unwrap().keys().collect::<Vec<_>>(),
        ["Staff", "Colour", "Prefs"]
    );
}

fn request(id: usize, tool: &str, arguments: Value) -> Value {
    json!({"jsonrpc": "2.0", "id": id, "method": "tools/call", "params": {"name": tool, "arguments": arguments}})
}

/// As a file from Windows whose last line has no end.
fn conversation(messages: impl IntoIterator<Item = Value>) -> String {
    let hello = json!({"protocolVersion": "2025-06-18", "capabilities": {}, "clientInfo": {"name": "test", "version": "1"}});
    let start = [
        json!({"jsonrpc": "2.0", "id": 0, "method": "initialize", "params": hello}),
        json!({"jsonrpc": "2.0", "method": "notifications/initialized"}),
    ];
    format!(
        "\u{feff}{}",
        start
            .into_iter()
            .chain(messages)
            .map(|line| line.to_string())
            .collect::<Vec<_>>()
            .join("\r\n")
    )
}

async fn results(process: tokio::process::Child) -> Vec<Value> {
    let ended = process.wait_with_output().await.unwrap();
    assert!(ended.status.success(), "{ended:?}");
    let answers = serde_json::Deserializer::from_slice(&ended.stdout).into_iter::<Value>().skip(1);
    answers.map(|answer| answer.unwrap()["result"]["structuredContent"]["result"].take()).collect()
}

#[tokio::test]
async fn on_the_standard_streams_a_running_call_is_answered_after_a_signal() {
    let mut process = fixture("mcp").spawn().unwrap();
    let (mut input, write) =
        (process.stdin.take().unwrap(), request(1, "slowWrite", json!({"label": "w"})));
    input.write_all((conversation([write]) + "\n").as_bytes()).await.unwrap();
    BufReader::new(process.stderr.as_mut().unwrap()).lines().next_line().await.unwrap();
    signal(process.id().unwrap(), "TERM");
    assert_eq!(results(process).await, ["w"]);
}

#[tokio::test]
async fn a_slow_reader_gets_every_answer_and_a_cancelled_call_holds_nothing_up() {
    let mut process = fixture("mcp").spawn().unwrap();
    let cancel =
        json!({"jsonrpc": "2.0", "method": "notifications/cancelled", "params": {"requestId": 1}});
    let calls = (2..702).map(|id| request(id, "whoami", json!({})));
    let text = conversation(
        [request(1, "slowRead", json!({"label": "r"})), cancel].into_iter().chain(calls),
    );
    let mut input = process.stdin.take().unwrap();
    tokio::spawn(async move { input.write_all(text.as_bytes()).await.unwrap() });
    // Longer than rmcp waits.
    tokio::time::sleep(std::time::Duration::from_secs(6)).await;
    assert_eq!(
        results(process).await.iter().filter(|result| *result == "ada (member)").count(),
        700
    );
}
