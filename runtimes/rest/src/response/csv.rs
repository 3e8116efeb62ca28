//! Writes a list of objects as RFC 4180 CSV.

use csv::{Terminator, WriterBuilder};
use serde_json::value::RawValue;

use super::{BoxError, Members, text};

/// A selection can leave fields out, so the columns are those that some row has.
pub(super) fn write(fields: &[String], json: &[u8]) -> Result<Vec<u8>, BoxError> {
    let rows: Vec<Members<'_>> = serde_json::from_slice(json)?;
    let is_present =
        |field: &&String| rows.is_empty() || rows.iter().any(|row| row.contains_key(*field));
    let columns: Vec<&String> = fields.iter().filter(is_present).collect();
    let mut writer = WriterBuilder::new().terminator(Terminator::CRLF).from_writer(Vec::new());
    writer.write_record(&columns)?;
    for row in &rows {
        writer.write_record(
            columns
                .iter()
                .map(|column| row.get(*column).and_then(|value| cell(value)).unwrap_or_default()),
        )?;
    }
    Ok(writer.into_inner()?)
}

/// A cell's text. Text that a spreadsheet would run as a formula gets a leading `'`, against CSV
/// injection.
fn cell(value: &RawValue) -> Option<String> {
    let text = text(value)?;
    let is_formula =
        text.starts_with(['=', '+', '-', '@', '\t', '\r']) && text.parse::<f64>().is_err();
    Some(if is_formula { format!("'{text}") } else { text })
}
