//! Messages to standard error.

use std::io::Write;

/// Unlike `eprintln!`, this does not panic when standard error is closed.
pub(crate) fn print_error(line: std::fmt::Arguments<'_>) {
    let _ = writeln!(std::io::stderr(), "{line}");
}
