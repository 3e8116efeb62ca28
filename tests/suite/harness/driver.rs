//! Makes one call through any runtime.

use reqwest::{Method, RequestBuilder};
use rietveld::{Credentials, FunctionKind, Options};
use serde_json::{Value, json};

use super::{Failed, Fixture, Site, escape, send};
use crate::hosts::{self, Ran};

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Runtime {
    InProcess,
    Rest,
    GraphQl,
    /// Through the Rust client's transport.
    Rpc,
    Cli,
    Mcp,
    /// REST, as API Gateway's events.
    Lambda,
    Queue,
}

pub struct Driver {
    pub runtime: Runtime,
    pub fixture: Fixture,
    site: Site,
}

impl Driver {
    pub async fn new(runtime: Runtime, options: Options) -> Self {
        let fixture = Fixture::new(options);
        Self { runtime, site: Site::hosting(runtime, fixture.server()).await, fixture }
    }

    pub async fn call(&self, name: &str, input: Value, selection: &str) -> Result<Value, Failed> {
        self.call_as(None, name, input, selection).await
    }

    /// `selection` is for GraphQL, which cannot ask for everything.
    pub async fn call_as(
        &self,
        token: Option<&str>,
        name: &str,
        input: Value,
        selection: &str,
    ) -> Result<Value, Failed> {
        let Fixture { lab, kinds, .. } = &self.fixture;
        let mut all = lab.contract().functions().iter().chain(kinds.contract().functions());
        let function = all.find(|function| function.signature.to_string() == name).unwrap();
        let (parameter, is_query) =
            (function.signature.parameter, function.signature.kind == FunctionKind::Query);
        let authorised =
            |request: RequestBuilder| token.iter().fold(request, |r, t| r.bearer_auth(t));
        match self.runtime {
            Runtime::InProcess => {
                let credentials = token.map(Credentials::from_bearer).unwrap_or_default();
                let result = match lab.invoker(&function.signature) {
                    Some(_) => lab.call_json(name, credentials, input).await,
                    None => kinds.call_json(name, (), input).await,
                };
                result.map_err(|error| Failed::from_error(&error))
            }
            Runtime::Rpc => self.site.rpc(token, function.signature, input, Value::Null).await,
            Runtime::Mcp => self.site.tool(token, function.signature, input, Value::Null).await,
            Runtime::Cli => Ran::new(
                self.fixture.cli(),
                &hosts::flags(token, name, &input, &Value::Null),
                std::io::empty(),
            )
            .await
            .result(),
            Runtime::Queue => match lab.invoker(&function.signature) {
                Some(_) => hosts::job(lab, token, function.signature, input).await,
                None => hosts::job(kinds, token, function.signature, input).await,
            },
            Runtime::Rest | Runtime::Lambda => {
                let path = format!("/api/{}", name.replace('.', "/"));
                let request = match (is_query, &input) {
                    (true, Value::Null) => self.site.request(Method::GET, &path),
                    (true, Value::Object(_)) => {
                        self.site.request(Method::GET, &with_query(&path, &input))
                    }
                    (true, _) => self
                        .site
                        .request(Method::GET, &with_query(&path, &json!({parameter: input}))),
                    (false, _) => self.site.request(Method::POST, &path).json(&input),
                };
                let (status, body) = send(authorised(request)).await;
                if status < 300 { Ok(body) } else { Err(Failed::from_members(&body, &body)) }
            }
            Runtime::GraphQl => {
                let argument = if input.is_null() {
                    String::new()
                } else {
                    format!("({parameter}: {})", literal(&input))
                };
                let field = format!("{}{argument} {selection}", name.replace('.', " { "));
                let close = if name.contains('.') { "}" } else { "" };
                let query = format!(
                    "{} {{ {field} {close} }}",
                    if is_query { "query" } else { "mutation" }
                );
                let request =
                    self.site.request(Method::POST, "/graphql").json(&json!({"query": query}));
                let (_, body) = send(authorised(request)).await;
                match body.get("errors") {
                    None => Ok(name.split('.').fold(&body["data"], |data, key| &data[key]).clone()),
                    Some(errors) => Err(Failed::from_members(&errors[0]["extensions"], &body)),
                }
            }
        }
    }
}

fn with_query(path: &str, fields: &Value) -> String {
    let mut pairs = Vec::new();
    for (name, value) in fields.as_object().unwrap() {
        let is_scalar = |value: &Value| !value.is_object() && !value.is_array();
        let values = value.as_array().filter(|items| items.iter().all(is_scalar));
        for value in values.map_or(std::slice::from_ref(value), Vec::as_slice) {
            let text = value.as_str().map_or_else(|| value.to_string(), str::to_owned);
            pairs.push(format!("{name}={}", escape(&text)));
        }
    }
    format!("{path}?{}", pairs.join("&"))
}

pub fn literal(value: &Value) -> String {
    match value {
        Value::Array(items) => {
            format!("[{}]", items.iter().map(literal).collect::<Vec<_>>().join(" "))
        }
        Value::Object(members) => {
            format!(
                "{{{}}}",
                members.iter().map(|(k, v)| format!("{k}: {} ", literal(v))).collect::<String>()
            )
        }
        scalar => scalar.to_string(),
    }
}

/// Makes a test for each listed runtime out of each `async fn name(Runtime)`.
#[macro_export]
macro_rules! on_runtimes {
    ($runtimes:tt $(async fn $name:ident($runtime:ident: Runtime) $body:block)*) => {$(
        async fn $name($runtime: Runtime) $body
        $crate::on_runtimes!(@each $name $runtimes);
    )*};
    (@each $name:ident [$($runtime:ident)*]) => {
        #[allow(non_snake_case)]
        mod $name {$(
            #[tokio::test]
            async fn $runtime() {
                super::$name(super::Runtime::$runtime).await;
            }
        )*}
    };
}

/// On every runtime with a caller that waits, and so can ask for a retrieve.
#[macro_export]
macro_rules! on_every_runtime {
    ($($tests:tt)*) => {
        $crate::on_runtimes!([InProcess Rest GraphQl Rpc Cli Mcp Lambda] $($tests)*);
    };
}
