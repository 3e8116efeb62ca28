//! The pieces that statements are written from.
//!
//! An expression is a `String` that can stand beside `AND` without parentheses. No value is ever written
//! into one: [`Parameters`](crate::parameter::Parameters) gives a placeholder for each.

use std::fmt;

use rietveld_model::query::RetrieveError;

pub(crate) type Sql<T = String> = Result<T, RetrieveError>;

pub(crate) const TRUE: &str = "TRUE";
pub(crate) const FALSE: &str = "FALSE";

/// The name of a table, a column or a collation.
pub(crate) fn quoted(name: &str) -> String {
    ["\"", &name.replace('"', "\"\""), "\""].concat()
}

/// `orders`, or `shop.orders`.
pub(crate) fn quoted_table(name: &str) -> String {
    match name.split_once('.') {
        Some((schema, table)) => format!("{}.{}", quoted(schema), quoted(table)),
        None => quoted(name),
    }
}

pub(crate) fn all(parts: impl IntoIterator<Item = String>) -> String {
    connected(parts, " AND ", TRUE, FALSE).0
}

pub(crate) fn any(parts: impl IntoIterator<Item = String>) -> String {
    match connected(parts, " OR ", FALSE, TRUE) {
        (whole, 0 | 1) => whole,
        (whole, _) => ["(", &whole, ")"].concat(),
    }
}

/// The parts with the operator between them, and how many are left. A `neutral` one is left out, and a `deciding`
/// one stands for all.
fn connected(
    parts: impl IntoIterator<Item = String>,
    operator: &str,
    neutral: &str,
    deciding: &str,
) -> (String, usize) {
    let mut parts = parts.into_iter().filter(|part| part != neutral);
    let Some(mut whole) = parts.next() else { return (neutral.to_owned(), 0) };
    let mut count = 1;
    for part in parts {
        if part == deciding {
            whole = part;
            count = 1;
        } else if whole != deciding {
            whole.reserve(operator.len() + part.len());
            whole.push_str(operator);
            whole.push_str(&part);
            count += 1;
        }
    }
    (whole, count)
}

/// For the most frequent pieces, `concat` is used in place of `format!`, since it allocates only once.
pub(crate) fn equals(left: &str, right: &str) -> String {
    [left, " = ", right].concat()
}

/// `name` is quoted.
pub(crate) fn column_of(alias: &str, name: &str) -> String {
    [alias, ".", name].concat()
}

/// The negation in two-valued logic: an unknown counts as false, so its negation is true.
pub(crate) fn not(condition: &str) -> String {
    match condition {
        TRUE => FALSE.to_owned(),
        FALSE => TRUE.to_owned(),
        _ => format!("({condition}) IS NOT TRUE"),
    }
}

/// The value where the condition holds, and null elsewhere.
pub(crate) fn only_if(condition: &str, value: String) -> String {
    if condition == TRUE {
        value
    } else {
        ["CASE WHEN ", condition, " THEN ", &value, " END"].concat()
    }
}

/// An expression with places for another, kept as the text between those places.
#[derive(Clone, Debug, PartialEq)]
pub(crate) struct Template(Vec<String>);

impl Template {
    /// `{}` marks each place. A name from the database goes in by [`wrapped`](Self::wrapped), where it stays text.
    pub(crate) fn new(text: &str) -> Self {
        Self(text.split("{}").map(str::to_owned).collect())
    }

    pub(crate) fn bare() -> Self {
        Self::new("{}")
    }

    pub(crate) fn is_bare(&self) -> bool {
        self.0 == ["", ""]
    }

    pub(crate) fn wrapped(mut self, before: &str, after: &str) -> Self {
        if let Some(first) = self.0.first_mut() {
            first.insert_str(0, before);
        }
        if let Some(last) = self.0.last_mut() {
            last.push_str(after);
        }
        self
    }

    pub(crate) fn cast(self, type_name: &str) -> Self {
        self.wrapped("CAST(", &format!(" AS {type_name})"))
    }

    pub(crate) fn collated(self, collation: &str) -> Self {
        self.wrapped("(", &format!(" COLLATE {collation})"))
    }

    /// This expression, and right after it the other.
    pub(crate) fn followed_by(self, other: &Self) -> Self {
        let mut parts = other.0.iter();
        let mut joined = self.wrapped("", parts.next().map_or("", String::as_str));
        joined.0.extend(parts.cloned());
        joined
    }

    /// This expression, with the other in each of its places.
    pub(crate) fn around(&self, inner: &Self) -> Self {
        let mut parts = self.0.iter();
        let start = Self(parts.next().cloned().into_iter().collect());
        parts.fold(start, |whole, part| whole.followed_by(inner).wrapped("", part))
    }

    pub(crate) fn apply(&self, inner: &str) -> String {
        let [before, after] = self.0.as_slice() else { return self.0.join(inner) };
        let mut whole = String::with_capacity(before.len() + inner.len() + after.len());
        whole.extend([before, inner, after]);
        whole
    }
}

/// A `SELECT`.
#[derive(Clone)]
pub(crate) struct Select {
    pub(crate) columns: Vec<String>,
    from: String,
    conditions: Vec<String>,
    pub(crate) order: Vec<String>,
    /// `LIMIT` and `OFFSET`, each with a space before it.
    pub(crate) paging: String,
}

impl Select {
    pub(crate) fn from(from: String) -> Self {
        Self {
            columns: Vec::new(),
            from,
            conditions: Vec::new(),
            order: Vec::new(),
            paging: String::new(),
        }
    }

    pub(crate) fn column(mut self, column: impl Into<String>) -> Self {
        self.columns.push(column.into());
        self
    }

    /// `clause` starts with its kind, as in `LEFT JOIN … ON …`.
    pub(crate) fn join(&mut self, clause: &str) {
        self.from.push(' ');
        self.from.push_str(clause);
    }

    pub(crate) fn filter(&mut self, condition: String) {
        if condition != TRUE {
            self.conditions.push(condition);
        }
    }
}

impl fmt::Display for Select {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let clause =
            |f: &mut fmt::Formatter<'_>, keyword: &str, between: &str, parts: &[String]| {
                parts.iter().enumerate().try_for_each(|(index, part)| {
                    f.write_str(if index == 0 { keyword } else { between })?;
                    f.write_str(part)
                })
            };
        if self.columns.is_empty() {
            f.write_str("SELECT 1")?;
        }
        clause(f, "SELECT ", ", ", &self.columns)?;
        write!(f, " FROM {}", self.from)?;
        clause(f, " WHERE ", " AND ", &self.conditions)?;
        clause(f, " ORDER BY ", ", ", &self.order)?;
        f.write_str(&self.paging)
    }
}

/// A part of a query that is newer than this crate. Leaving it out could let rows through.
pub(crate) fn unknown<T>(_: &T) -> RetrieveError {
    RetrieveError::new(format!(
        "`rietveld-sql` is too old for this kind of `{}`",
        std::any::type_name::<T>()
    ))
}
