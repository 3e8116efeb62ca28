use std::{fmt, io};

use rietveld::Mistakes;

/// Why a server could not start.
#[non_exhaustive]
pub enum ServeError {
    /// Something that is mounted is set up wrongly.
    Mistakes(Mistakes),
    /// The system refused: what was tried, and why it failed.
    Io(String, io::Error),
}

impl From<Mistakes> for ServeError {
    fn from(mistakes: Mistakes) -> Self {
        Self::Mistakes(mistakes)
    }
}

impl fmt::Display for ServeError {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::Mistakes(mistakes) => mistakes.fmt(f),
            Self::Io(attempt, cause) => write!(f, "{attempt}: {cause}"),
        }
    }
}

// `main` prints `Debug`, and that is where most people read this.
impl fmt::Debug for ServeError {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        fmt::Display::fmt(self, f)
    }
}

impl std::error::Error for ServeError {}
