//! Writes a search for text.
//!
//! It uses `GLOB` and `~`, since `LIKE` and `lower()` treat letter case differently in the two databases.

use rietveld_model::query::Pattern;
use rietveld_model::schema::entity::ValueKind;
use sea_query::{BinOper, Expr, ExprTrait, Func};

use crate::dialect::Dialect;

/// `GLOB` tries a pattern at each place of a text. Beyond this length, the product of the two can take long.
const SHORT: usize = 16;

pub(crate) fn matches(dialect: Dialect, column: Expr, pattern: &Pattern) -> Expr {
    let text = dialect.sortable(ValueKind::Text, column);
    match dialect {
        Dialect::Sqlite => in_sqlite(text, pattern),
        Dialect::Postgres => text.binary(BinOper::Custom("~"), regular_expression(pattern)),
    }
}

fn in_sqlite(text: Expr, pattern: &Pattern) -> Expr {
    let glob = |text: Expr, at_start| text.binary(BinOper::Custom("GLOB"), glob(pattern, at_start));
    if pattern.at_start {
        return glob(text, true);
    }
    // SQLite notices an interrupt only at a jump, and a row's searches would have none between them.
    let text: Expr = Expr::case(text.clone().is_not_null(), text).into();
    let length = pattern.text.chars().count();
    let has =
        |text: Expr, part: String| Func::cust("instr").arg(text).arg(part).gt(Expr::cust("0"));
    if length <= SHORT {
        glob(text, false)
    } else if pattern.at_end {
        let from_end = -i64::try_from(length).unwrap_or(i64::MAX);
        glob(Func::cust("substr").arg(text).arg(from_end).into(), true)
    } else if !pattern.insensitive {
        has(text, pattern.text.clone())
    } else if pattern.classes().all(|class| class.len() == 1 || class.iter().all(char::is_ascii)) {
        has(Func::lower(text).into(), pattern.text.to_ascii_lowercase())
    } else {
        glob(text, false)
    }
}

fn glob(pattern: &Pattern, at_start: bool) -> String {
    let mut text = String::from(if at_start { "" } else { "*" });
    for class in pattern.classes() {
        match &class[..] {
            [only] if !"*?[".contains(*only) => text.push(*only),
            _ => add_class(&mut text, &class),
        }
    }
    text + if pattern.at_end { "" } else { "*" }
}

fn regular_expression(pattern: &Pattern) -> String {
    let mut text = String::from(if pattern.at_start { "^" } else { "" });
    for class in pattern.classes() {
        match &class[..] {
            [only] if only.is_ascii_punctuation() => text.extend(['\\', *only]),
            [only] => text.push(*only),
            _ => add_class(&mut text, &class),
        }
    }
    text + if pattern.at_end { "$" } else { "" }
}

fn add_class(text: &mut String, class: &[char]) {
    text.extend(['['].iter().chain(class).chain(&[']']));
}
