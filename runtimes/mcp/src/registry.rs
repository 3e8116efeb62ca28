//! Lists the tools, and turns a `tools/call` into a `Call`. Both transports use this rmcp handler.

use std::sync::Arc;

use rietveld::runtime::{
    Answer, Call, Entry, FunctionContract, IDEMPOTENCY_KEY, offload, report_internal,
};
use rietveld::{Error, ErrorKind};
use rietveld_http::runtime::Target;
use rmcp::model::{
    CallToolRequestParams, CallToolResponse, CallToolResult, ContentBlock, JsonObject,
    ListToolsResult, PaginatedRequestParams, ServerConfig,
};
use rmcp::service::RequestContext;
use rmcp::{ErrorData, RoleServer, ServerHandler};
use serde_json::{Map, Value, json};

use crate::describe::belongs_to_retrieve;

pub(crate) struct ToolRegistry {
    pub(crate) server: ServerConfig,
    pub(crate) tools: Vec<Tool>,
    pub(crate) answer_limit: usize,
}

pub(crate) struct Tool {
    pub(crate) description: rmcp::model::Tool,
    pub(crate) function: FunctionContract,
    pub(crate) target: Target,
}

/// How a transport finds out who calls, and runs the call.
pub(crate) trait Caller: Send + Sync + 'static {
    fn call(
        &self,
        tool: &Tool,
        call: Call,
        context: &RequestContext<RoleServer>,
    ) -> impl Future<Output = Result<Answer, Error>> + Send;
}

pub(crate) struct Handler<C> {
    pub(crate) registry: Arc<ToolRegistry>,
    pub(crate) caller: C,
}

impl ToolRegistry {
    fn find(&self, name: &str) -> Option<&Tool> {
        self.tools.iter().find(|tool| tool.description.name == name)
    }
}

impl Tool {
    fn call(&self, arguments: JsonObject) -> Result<Call, Error> {
        let mut input = Value::Null;
        let mut retrieve = Map::new();
        for (name, value) in arguments {
            if belongs_to_retrieve(&self.function, &name) {
                // Some models send null for each argument that they do not use.
                retrieve.extend((!value.is_null()).then_some((name, value)));
            } else if self.function.input.is_some() && name == self.function.signature.parameter {
                input = value;
            } else {
                let known =
                    self.description.input_schema.get("properties").and_then(Value::as_object);
                let known: Vec<&String> = known.into_iter().flat_map(Map::keys).collect();
                let name: String = name.chars().take(200).collect();
                let message =
                    format!("There is no argument {name:?}; the arguments are {known:?}.");
                return Err(Error::new(ErrorKind::InvalidInput, "unknownArgument", message));
            }
        }
        Ok(Call::from_json(
            &input,
            &if retrieve.is_empty() { Value::Null } else { retrieve.into() },
        ))
    }
}

/// The tool's result, which holds the answer twice: as structured content, and as text.
fn result(answer: Answer) -> serde_json::Result<CallToolResult> {
    let mut content = json!(answer.page);
    content["result"] = serde_json::from_slice(&answer.json)?;
    drop(answer);
    Ok(CallToolResult::structured(content))
}

impl<C: Caller> ServerHandler for Handler<C> {
    fn get_info(&self) -> ServerConfig {
        self.registry.server.clone()
    }

    fn get_tool(&self, name: &str) -> Option<rmcp::model::Tool> {
        self.registry.find(name).map(|tool| tool.description.clone())
    }

    async fn list_tools(
        &self,
        _: Option<PaginatedRequestParams>,
        _: RequestContext<RoleServer>,
    ) -> Result<ListToolsResult, ErrorData> {
        Ok(ListToolsResult::with_all_items(
            self.registry.tools.iter().map(|tool| tool.description.clone()).collect(),
        ))
    }

    /// A failed call is a result and not an error of the protocol, so that the model gets to read it.
    async fn call_tool(
        &self,
        request: CallToolRequestParams,
        context: RequestContext<RoleServer>,
    ) -> Result<CallToolResponse, ErrorData> {
        let tool = self.registry.find(&request.name).ok_or_else(|| {
            let name: String = request.name.chars().take(200).collect();
            ErrorData::invalid_params(format!("There is no tool {name:?}."), None)
        })?;
        let content = async {
            let mut call = tool.call(request.arguments.unwrap_or_default())?;
            if let Some(key) = context.meta.get(IDEMPOTENCY_KEY) {
                call = call.idempotency_key(key.as_str().unwrap_or_default());
            }
            let answer = self
                .caller
                .call(tool, call.answer_limit(self.registry.answer_limit), &context)
                .await?;
            offload(answer.json.len(), || result(answer)).await.map_err(|cause| {
                let cause = format!("the output cannot be read back: {cause}");
                report_internal(&tool.description.name, &cause)
            })
        };
        Ok(match context.ct.run_until_cancelled(content).await {
            Some(Ok(result)) => result.into(),
            Some(Err(error)) => {
                CallToolResult::error(vec![ContentBlock::text(json!(error).to_string())]).into()
            }
            None => return Err(ErrorData::internal_error("The call was cancelled.", None)),
        })
    }
}

/// By OpenTelemetry's conventions for MCP.
pub(crate) fn describe_call(span: &Entry, tool: &str) {
    span.set("mcp.method.name", "tools/call");
    span.set("gen_ai.tool.name", tool);
}
