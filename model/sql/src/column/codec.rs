//! The SQL that one pair of a field's kind and a column's type takes.

use super::list::Items;
use super::operand::Operand;
use crate::catalog::Habit;
use crate::syntax::Template;

/// A codec, and the ways in which its column allows values that the field cannot hold, each with its fix.
pub(super) struct Fit {
    pub(super) codec: Codec,
    pub(super) doubts: Vec<String>,
}

/// In each template, the place is that of the stored value.
#[derive(Clone)]
pub(super) struct Codec {
    pub(super) read: Template,
    /// A value equals an operand where any of these says so, and the `recheck` too.
    pub(super) equality: Vec<Comparison>,
    /// The exact test, where `equality` is one that an index serves and that lets more through.
    pub(super) recheck: Option<Comparison>,
    /// The order of memory, or why the column has none.
    pub(super) order: Result<Comparison, &'static str>,
    /// The column's own order, where that is another.
    pub(super) native_order: Option<Comparison>,
    /// Decides what the order takes for equal. It is applied to the stored value and to the operand.
    pub(super) tie_break: Option<Template>,
    /// For an operand that is [foreign](super::operand::Converted::Foreign): the stored value as text.
    pub(super) as_text: Option<Comparison>,
    /// Whether some stored value can equal a foreign operand.
    pub(super) may_equal_foreign: bool,
    /// What a pattern is matched with.
    pub(super) searched: Template,
    pub(super) any_case: Option<AnyCase>,
    /// For a JSON field, the value as `jsonb` or as valid JSON text.
    pub(super) document: Template,
    pub(super) items: Option<Box<Items>>,
    /// What the comparisons take every value to be.
    pub(super) habit: Option<Habit>,
    /// Whether the column's ordinary index can narrow a time down, since each text starts with its local time.
    pub(super) seeks_local_times: bool,
    /// Whether an index has the expression of the order.
    pub(super) has_own_index: bool,
    /// Whether the order is null for a value that is not of the field's kind.
    pub(super) is_partial: bool,
    pub(super) decoding: Decoding,
}

/// What reading a value has to allow for, beyond the field's kind.
#[derive(Clone, Copy, PartialEq)]
pub(super) enum Decoding {
    Plain,
    /// The field's type can read every value of the column.
    Certain,
    /// A text that the field's type may write in another way.
    Respelled,
    /// JSON in a text column, where a string may stand without its quotes.
    JsonInText,
    /// An array's items, each as its own codec reads it, in JSON.
    Items,
}

/// One way to compare a stored value with an operand.
#[derive(Clone)]
pub(super) struct Comparison {
    pub(super) stored: Template,
    pub(super) operand: Operand,
    /// Around the operand's placeholder.
    pub(super) value: Template,
    /// Around the placeholder of an array of operands. Only PostgreSQL has one.
    pub(super) array: Option<Template>,
}

/// A test that an index may serve, and that lets through every text that equals an ASCII one in any case.
#[derive(Clone)]
pub(super) struct AnyCase {
    pub(super) stored: Template,
    pub(super) value: Template,
    /// A constant condition under which it does not.
    pub(super) unless: &'static str,
}

impl Comparison {
    /// The operand is cast to a type of PostgreSQL.
    pub(super) fn cast_to(type_name: &str, stored: Template, operand: Operand) -> Self {
        let array = Some(Template::bare().cast(&format!("{type_name}[]")));
        Self { stored, operand, value: Template::bare().cast(type_name), array }
    }

    pub(super) fn plain(stored: Template, operand: Operand) -> Self {
        Self { stored, operand, value: Template::bare(), array: None }
    }

    pub(super) fn on(self, stored: Template) -> Self {
        Self { stored, ..self }
    }
}

impl Codec {
    /// One comparison serves for equality and order.
    pub(super) fn new(read: Template, comparison: Comparison) -> Self {
        Self { equality: vec![comparison.clone()], order: Ok(comparison), ..Self::opaque(read) }
    }

    /// For values that are not compared as a whole.
    pub(super) fn opaque(read: Template) -> Self {
        Self {
            read,
            equality: Vec::new(),
            recheck: None,
            order: Err("its values have no order"),
            native_order: None,
            tie_break: None,
            as_text: None,
            may_equal_foreign: false,
            searched: Template::bare(),
            any_case: None,
            document: Template::bare(),
            items: None,
            habit: None,
            seeks_local_times: false,
            has_own_index: false,
            is_partial: false,
            decoding: Decoding::Plain,
        }
    }

    /// No index serves an item, and JSON can spell it in any way that its type reads. So it is compared as it is sorted.
    pub(super) fn for_json_items(self) -> Self {
        match &self.order {
            Ok(exact) if self.equality.len() > 1 && self.as_text.is_none() => {
                Self { equality: vec![exact.clone()], ..self }
            }
            _ => self,
        }
    }

    pub(super) fn fits(self) -> Fit {
        Fit { codec: self, doubts: Vec::new() }
    }

    pub(super) fn doubted(self, doubt: impl Into<String>) -> Fit {
        Fit { codec: self, doubts: vec![doubt.into()] }
    }

    pub(super) fn doubted_if(self, is_in_doubt: bool, doubt: impl Into<String>) -> Fit {
        if is_in_doubt { self.doubted(doubt) } else { self.fits() }
    }
}
