//! The [`Cli`] builder, and one run of the program: parse the arguments, call, print the answer.

use std::ffi::OsString;
use std::io::Read;
use std::pin::pin;
use std::process::ExitCode;

use futures_util::StreamExt;
use heck::{ToKebabCase, ToShoutySnakeCase};
use rietveld::runtime::{Call, Entrance, EntryKind, Invoker, until_signalled};
use rietveld::{Credentials, Function, FunctionKind, Module, Signature};
use tokio::io::AsyncWrite;

use crate::call;
use crate::program::{ParsedCommand, Program};
use crate::terminal::{Exit, Terminal};

/// Modules as a program's subcommands.
///
/// The context builder gets the token and the metadata flags as [`Credentials`]. For a builder that
/// takes something else, see [`Module::map_context`].
#[must_use]
#[doc(alias("command_line", "clap"))]
pub struct Cli {
    modules: Vec<Module<Credentials>>,
    excluded: Vec<Signature>,
    name: String,
    token_variable: String,
    file_limit: usize,
    terminal: Terminal,
}

impl Cli {
    /// All the functions of a module.
    pub fn new<X: From<Credentials> + 'static>(module: &Module<X>) -> Self {
        let name = module.contract().name();
        Self {
            modules: vec![module.map_context(X::from)],
            excluded: Vec::new(),
            name: name.to_kebab_case(),
            token_variable: format!("{}_TOKEN", name.to_shouty_snake_case()),
            file_limit: 64 << 20,
            terminal: Terminal::standard(),
        }
    }

    /// Adds another module.
    pub fn module<X: From<Credentials> + 'static>(mut self, module: &Module<X>) -> Self {
        self.modules.push(module.map_context(X::from));
        self
    }

    /// Leaves a function out, as if it did not exist.
    pub fn exclude<I, O, E, M>(mut self, function: Function<I, O, E, M>) -> Self {
        self.excluded.push(function.signature());
        self
    }

    /// What help and completions call the program. The default is the first module's name.
    pub fn name(self, name: impl Into<String>) -> Self {
        Self { name: name.into(), ..self }
    }

    /// The environment variable with the bearer token. For the module `blog`, the default is `BLOG_TOKEN`.
    pub fn token_variable(self, name: impl Into<String>) -> Self {
        Self { token_variable: name.into(), ..self }
    }

    /// Refuses a larger file or standard input. The default is 64 MiB.
    pub fn file_limit(self, bytes: usize) -> Self {
        Self { file_limit: bytes, ..self }
    }

    /// Replaces the process's standard streams. It is hidden because only this project's test
    /// suite, which is another crate, uses it.
    #[doc(hidden)]
    pub fn streams(
        self,
        input: impl Read + Send + 'static,
        output: impl AsyncWrite + Send + 'static,
        errors: impl AsyncWrite + Send + 'static,
    ) -> Self {
        Self { terminal: Terminal::new(input, output, errors), ..self }
    }

    /// Does what the process's arguments say. Ctrl-C or SIGTERM cancels a query or a subscription,
    /// but only a second one gives up on a mutation.
    pub async fn run(self) -> ExitCode {
        let arguments: Vec<OsString> = std::env::args_os().skip(1).collect();
        match until_signalled(|stop| self.run_with(arguments, stop)).await {
            Ok(code) => code.unwrap_or(Exit::Interrupted.code()).into(),
            Err(cause) => Terminal::standard().end(Exit::Fatal(cause.to_string())).await.into(),
        }
    }

    /// Does what `arguments` say, and returns the exit code. They do not include the program's name.
    /// `stop` stands for Ctrl-C.
    pub async fn run_with(
        mut self,
        arguments: impl IntoIterator<Item: Into<OsString>>,
        stop: impl Future<Output = ()>,
    ) -> u8 {
        let ended = self.execute(arguments.into_iter().map(Into::into).collect(), stop).await;
        self.terminal.end(ended.err().unwrap_or(Exit::Done)).await
    }

    async fn execute(
        &mut self,
        arguments: Vec<OsString>,
        stop: impl Future<Output = ()>,
    ) -> Result<(), Exit> {
        let program = Program::new(&self.name, &self.token_variable, &self.modules, &self.excluded)
            .map_err(|mistakes| Exit::Fatal(mistakes.to_string()))?;
        let (subcommand, matches) = match program.parse(arguments)? {
            ParsedCommand::Print(text) => return self.terminal.print(&text).await,
            ParsedCommand::Call(subcommand, matches) => (subcommand, matches),
        };
        let mut stop = pin!(stop);
        let terminal = &mut self.terminal;
        let credentials = call::credentials(subcommand, &matches, &self.token_variable);
        let call = tokio::select! {
            call = call::build_call(subcommand, &matches, terminal, self.file_limit) => call?,
            () = &mut stop => return Err(Exit::Interrupted),
        };
        let invoker = &subcommand.invoker;
        let function = subcommand.signature;
        let work = pin!(async {
            let answered = answer(invoker, function.kind, credentials, call, terminal);
            if function.kind == FunctionKind::Mutation {
                return answered.await;
            }
            tokio::select! {
                ended = answered => ended,
                () = stop => Err(Exit::Interrupted),
            }
        });
        if !invoker.is_traced() {
            return work.await;
        }
        // By OpenTelemetry's convention, a parent process passes its trace in these variables.
        let inherited = ["traceparent", "tracestate", "baggage"]
            .map(|name| (name, std::env::var(name.to_uppercase()).ok()));
        let span = Entrance::default().enter(EntryKind::Internal, "cli", |name| {
            inherited.iter().find(|(known, _)| *known == name)?.1.as_deref()
        });
        span.rename(format!("cli {function}"));
        span.around(work).await.inspect_err(|exit| span.set("process.exit.code", exit.code()))
    }
}

async fn answer(
    invoker: &Invoker<Credentials>,
    kind: FunctionKind,
    credentials: Credentials,
    call: Call,
    terminal: &mut Terminal,
) -> Result<(), Exit> {
    if kind != FunctionKind::Subscription {
        // Wait for a mutation even past its deadline: exiting would stop it half done.
        return terminal.answer(invoker.invoke(credentials, call).to_its_end().await?).await;
    }
    let mut answers = invoker.subscribe(credentials, call).await?;
    while let Some(answer) = answers.next().await {
        terminal.answer(answer?).await?;
    }
    Ok(())
}
