//! One run of a command line, in this process.

use std::io::Read;

use rietveld_cli::Cli;
use serde_json::Value;
use tokio::io::AsyncReadExt;

use crate::harness::Failed;

#[derive(Debug)]
pub struct Ran {
    pub code: u8,
    pub output: String,
    pub errors: String,
}

impl Ran {
    pub async fn new(
        cli: Cli,
        arguments: &[impl AsRef<str>],
        input: impl Read + Send + 'static,
    ) -> Self {
        let ((mut output, to_output), (mut errors, to_errors)) =
            (tokio::io::duplex(4096), tokio::io::duplex(4096));
        let run = cli
            .streams(input, to_output, to_errors)
            .run_with(arguments.iter().map(AsRef::as_ref), std::future::pending());
        let mut texts = (String::new(), String::new());
        let (code, ..) = tokio::join!(
            run,
            output.read_to_string(&mut texts.0),
            errors.read_to_string(&mut texts.1)
        );
        Self { code, output: texts.0, errors: texts.1 }
    }

    #[allow(clippy::result_large_err)]
    pub fn result(self) -> Result<Value, Failed> {
        match self.code {
            0 => Ok(serde_json::from_str(&self.output).unwrap()),
            _ => Err(Failed::from_json(&self.errors)),
        }
    }
}

/// The arguments of a call, with the input and the parts of the retrieve as JSON.
pub fn flags(token: Option<&str>, name: &str, input: &Value, retrieve: &Value) -> Vec<String> {
    let parts = retrieve.as_object().into_iter().flatten().map(|(name, value)| {
        format!(
            "--{}={}",
            name.replace('B', "-b"),
            value.as_str().map_or_else(|| value.to_string(), str::to_owned)
        )
    });
    let given = [
        Some(name.to_owned()),
        token.map(|token| format!("--token={token}")),
        (!input.is_null()).then(|| format!("--json={input}")),
    ];
    given.into_iter().flatten().chain(parts).collect()
}
