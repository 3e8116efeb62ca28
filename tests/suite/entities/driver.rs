//! Sends one retrieve, written as JSON, through each runtime in its own syntax.

use reqwest::Method;
use rietveld::{Credentials, Module, Options, Policies};
use rietveld_cli::Cli;
use rietveld_graphql::GraphQl;
use rietveld_http::Server;
use rietveld_mcp::Mcp;
use rietveld_rest::Rest;
use rietveld_rpc::Rpc;
use rietveld_tests::office::{self, Database, Store, Tables};
use serde_json::{Value, json};

use crate::harness::{Failed, Runtime, Site, escape, literal, send};
use crate::hosts::{self, Ran, every_tool};

pub struct Office {
    runtime: Runtime,
    pub module: Module<Credentials>,
    pub site: Site,
    /// The caller's id, or `""` for a guest.
    pub me: &'static str,
}

impl Office {
    pub async fn with(
        runtime: Runtime,
        options: Options,
        policies: fn(Option<i32>) -> Policies,
    ) -> Self {
        let store = Store::Sql(Database::sqlite().await.fill(&Tables::sample()).await);
        let module = office::module(store, options, policies);
        let (rest, graphql) = (Rest::new(&module).expose_all(), GraphQl::new(&module).expose_all());
        let site = Site::hosting(
            runtime,
            Server::new()
                .mount("/api", rest)
                .mount("/graphql", graphql)
                .mount("/mcp", every_tool(Mcp::new(&module), &module))
                .mount("/rpc", Rpc::new(&module)),
        )
        .await;
        Self { runtime, module, site, me: "1" }
    }

    /// The caller is Ada, whose id is 1.
    pub async fn new(runtime: Runtime, policies: fn(Option<i32>) -> Policies) -> Self {
        Self::with(runtime, Options::new(), policies).await
    }

    pub async fn open(runtime: Runtime) -> Self {
        Self::new(runtime, |_| Policies::unrestricted()).await
    }

    /// Nulls are left out of the answer, since GraphQL writes one for what is withheld.
    pub async fn ask(&self, name: &str, retrieve: Value) -> Result<Value, Failed> {
        let field = format!("{name}{}", graphql(&retrieve));
        self.call(name, Value::Null, retrieve, &field).await
    }

    /// `field` is the same call for GraphQL.
    pub async fn call(
        &self,
        name: &str,
        id: Value,
        retrieve: Value,
        field: &str,
    ) -> Result<Value, Failed> {
        let function = self
            .module
            .contract()
            .functions()
            .iter()
            .find(|f| f.signature.name == name)
            .unwrap()
            .signature;
        let mut answer = match self.runtime {
            Runtime::InProcess => {
                let answer = self
                    .module
                    .fetch_json(name, Credentials::from_bearer(self.me), id, retrieve)
                    .await;
                answer.map_err(|error| Failed::from_error(&error))?.0
            }
            Runtime::Rpc => self.site.rpc(Some(self.me), function, id, retrieve).await?,
            Runtime::Mcp => self.site.tool(Some(self.me), function, id, retrieve).await?,
            Runtime::Cli => Ran::new(
                Cli::new(&self.module),
                &hosts::flags(Some(self.me), name, &id, &retrieve),
                std::io::empty(),
            )
            .await
            .result()?,
            Runtime::Queue => {
                assert_eq!(retrieve, Value::Null, "a job has no retrieve");
                hosts::job(&self.module, Some(self.me), function, id).await?
            }
            Runtime::Rest | Runtime::Lambda => {
                let mut pairs = if id.is_null() { Vec::new() } else { vec![format!("id={id}")] };
                retrieve
                    .as_object()
                    .into_iter()
                    .flatten()
                    .for_each(|(name, value)| brackets(name, value, &mut pairs));
                let request =
                    self.site.request(Method::GET, &format!("/api/{name}?{}", pairs.join("&")));
                match send(request.bearer_auth(self.me)).await {
                    (200, body) => body,
                    (status, body) => {
                        assert_eq!(status == 403, body["code"] == "forbidden");
                        return Err(Failed::from_members(&body, &body));
                    }
                }
            }
            Runtime::GraphQl => {
                let request = self.site.request(Method::POST, "/graphql").bearer_auth(self.me);
                let (_, mut body) =
                    send(request.json(&json!({"query": format!("{{ {field} }}")}))).await;
                if let Some(errors) = body.get("errors") {
                    return Err(Failed::from_members(&errors[0]["extensions"], &body));
                }
                body["data"][name].take()
            }
        };
        drop_nulls(&mut answer);
        Ok(answer)
    }

    /// The names of the staff that these arguments find.
    pub async fn names(&self, mut retrieve: Value) -> Vec<String> {
        retrieve["select"] = json!({"name": true});
        let rows = self.ask("staff", retrieve).await.unwrap();
        rows.as_array()
            .unwrap()
            .iter()
            .map(|row| row["name"].as_str().unwrap().to_owned())
            .collect()
    }

    pub async fn matching(&self, filter: Value) -> Vec<String> {
        self.names(json!({"where": filter})).await
    }

    /// The path that is named when the retrieve is refused as forbidden.
    pub async fn forbidden(&self, name: &str, retrieve: Value) -> String {
        let failed = self.ask(name, retrieve).await.unwrap_err();
        assert_eq!(failed.code, "forbidden", "{failed:?}");
        failed.details["path"].as_str().unwrap().to_owned()
    }
}

fn drop_nulls(value: &mut Value) {
    match value {
        Value::Object(members) => {
            members.retain(|_, member| !member.is_null());
            members.values_mut().for_each(drop_nulls);
        }
        Value::Array(items) => items.iter_mut().for_each(drop_nulls),
        _ => {}
    }
}

fn brackets(key: &str, value: &Value, pairs: &mut Vec<String>) {
    // What brackets cannot say (a null string, an empty list) goes as JSON.
    let needs_json = |member: &Value| member.is_null() || *member == json!([]);
    match value {
        Value::Object(members) if !members.is_empty() && !members.values().any(needs_json) => {
            members
                .iter()
                .for_each(|(name, member)| brackets(&format!("{key}[{name}]"), member, pairs));
        }
        Value::Array(items) => items
            .iter()
            .enumerate()
            .for_each(|(at, item)| brackets(&format!("{key}[{at}]"), item, pairs)),
        Value::String(text) => pairs.push(format!("{key}={}", escape(text))),
        other => pairs.push(format!("{key}={}", escape(&other.to_string()))),
    }
}

/// The arguments and the selection set.
fn graphql(retrieve: &Value) -> String {
    let members = |value: &Value| value.as_object().cloned().unwrap_or_default().into_iter();
    let arguments: String = members(retrieve)
        .filter(|(name, _)| name != "select")
        .map(|(k, v)| format!("{k}: {} ", literal(&v)))
        .collect();
    let arguments = ["asc", "desc", "insensitive", "RED", "BLUE"]
        .iter()
        .fold(arguments, |text, word| text.replace(&format!("\"{word}\""), word));
    let fields = members(&retrieve["select"]).filter(|(_, asked)| *asked != false);
    let fields: String =
        fields.map(|(name, asked)| format!("{name}{} ", graphql(&asked))).collect();
    let enclosed = |open: &str, text: &str, close: &str| {
        if text.is_empty() { String::new() } else { format!("{open}{text}{close}") }
    };
    enclosed("(", &arguments, ")") + &enclosed("{", &fields, "}")
}
