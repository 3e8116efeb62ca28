//! The standard streams and the exit code.

use std::io::{self, Read};
use std::pin::Pin;

use rietveld::runtime::{Answer, write_apart};
use rietveld::{Error, ErrorKind, PageInfo};
use serde_json::json;
use tokio::io::{AsyncWrite, AsyncWriteExt};

type Writer = Pin<Box<dyn AsyncWrite + Send>>;

pub(crate) struct Terminal {
    input: Box<dyn Read + Send>,
    output: Writer,
    errors: Writer,
}

/// How a run ends, which decides the exit code.
pub(crate) enum Exit {
    Done,
    Interrupted,
    /// The arguments are wrong, as this text says.
    Usage(String),
    /// The set-up is wrong, or a standard stream or a signal handler failed.
    Fatal(String),
    Failed(Error),
}

impl Exit {
    pub(crate) fn code(&self) -> u8 {
        match self {
            Self::Done => 0,
            Self::Fatal(_) => 1,
            Self::Usage(_) => 2,
            Self::Interrupted => 130,
            Self::Failed(error) => Self::code_of(error.kind()),
        }
    }

    pub(crate) fn code_of(kind: ErrorKind) -> u8 {
        match kind {
            ErrorKind::InvalidInput => 2,
            ErrorKind::Unauthenticated => 3,
            ErrorKind::Forbidden => 4,
            ErrorKind::NotFound => 5,
            ErrorKind::Conflict => 6,
            ErrorKind::FailedPrecondition => 7,
            ErrorKind::Unprocessable => 8,
            ErrorKind::TooLarge => 9,
            ErrorKind::RateLimited => 10,
            ErrorKind::Unavailable => 11,
            ErrorKind::Timeout => 12,
            _ => 1,
        }
    }
}

impl From<Error> for Exit {
    fn from(error: Error) -> Self {
        Self::Failed(error)
    }
}

impl Terminal {
    pub(crate) fn new(
        input: impl Read + Send + 'static,
        output: impl AsyncWrite + Send + 'static,
        errors: impl AsyncWrite + Send + 'static,
    ) -> Self {
        Self { input: Box::new(input), output: Box::pin(output), errors: Box::pin(errors) }
    }

    pub(crate) fn standard() -> Self {
        Self::new(io::stdin(), write_apart(io::stdout()), write_apart(io::stderr()))
    }

    pub(crate) fn take_input(&mut self) -> Box<dyn Read + Send> {
        std::mem::replace(&mut self.input, Box::new(io::empty()))
    }

    pub(crate) async fn print(&mut self, text: &[u8]) -> Result<(), Exit> {
        write(&mut self.output, text).await.map_err(|cause| match cause.kind() {
            // A reader that has seen enough, such as `head`, is no failure.
            io::ErrorKind::BrokenPipe => Exit::Done,
            _ => Exit::Fatal(format!("cannot write the output: {cause}")),
        })
    }

    /// Prints an answer. Pagination details go to standard error, so that standard output holds
    /// only the function's output.
    pub(crate) async fn answer(&mut self, mut answer: Answer) -> Result<(), Exit> {
        answer.json.push(b'\n');
        self.print(&answer.json).await?;
        if answer.page != PageInfo::default() {
            let _ = write(&mut self.errors, format!("{}\n", json!(answer.page)).as_bytes()).await;
        }
        Ok(())
    }

    pub(crate) async fn end(&mut self, exit: Exit) -> u8 {
        let text = match &exit {
            Exit::Done | Exit::Interrupted => String::new(),
            Exit::Usage(text) => text.clone(),
            Exit::Fatal(cause) => format!("error: {cause}\n"),
            Exit::Failed(error) => format!("{}\n", json!(error)),
        };
        // If standard error is closed, the exit code is all that can be reported.
        if !text.is_empty() {
            let _ = write(&mut self.errors, text.as_bytes()).await;
        }
        exit.code()
    }
}

async fn write(to: &mut Writer, bytes: &[u8]) -> io::Result<()> {
    to.write_all(bytes).await?;
    to.flush().await
}
