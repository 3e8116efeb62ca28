//! A client of the tools.

use reqwest::Method;
use rietveld::{Module, Signature};
use rietveld_mcp::Mcp;
use serde_json::{Value, json};

use super::untyped;
use crate::harness::{Failed, Site, send};

pub fn every_tool<X>(mcp: Mcp, of: &Module<X>) -> Mcp {
    of.contract()
        .functions()
        .iter()
        .map(|function| untyped(function.signature))
        .fold(mcp, Mcp::tool)
}

impl Site {
    pub fn mcp_request(&self, method: &str, params: Value) -> reqwest::RequestBuilder {
        let message = json!({"jsonrpc": "2.0", "id": 1, "method": method, "params": params});
        self.request(Method::POST, "/mcp")
            .header("accept", "application/json, text/event-stream")
            .json(&message)
    }

    pub async fn tool(
        &self,
        token: Option<&str>,
        function: Signature,
        input: Value,
        retrieve: Value,
    ) -> Result<Value, Failed> {
        let mut arguments = retrieve.as_object().cloned().unwrap_or_default();
        arguments.extend((!input.is_null()).then(|| (function.parameter.to_owned(), input)));
        let request = self.mcp_request(
            "tools/call",
            json!({"name": function.to_string(), "arguments": arguments}),
        );
        let (_, mut body) =
            send(token.iter().fold(request, |all, token| all.bearer_auth(token))).await;
        match body["result"]["isError"].as_bool().unwrap_or_else(|| panic!("{body}")) {
            true => Err(Failed::from_json(body["result"]["content"][0]["text"].as_str().unwrap())),
            false => Ok(body["result"]["structuredContent"]["result"].take()),
        }
    }
}
