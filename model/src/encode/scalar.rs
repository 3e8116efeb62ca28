//! Checks and writes single values.

use jsonschema::JsonType;
use serde::Serialize;
use serde_json::{Number, Value};

use super::OutputCheck;
use super::encoder::{Encoder, Flow};
use super::plan::{Node, Step};
use super::text::{append, write_integer, write_string};
use crate::schema::shape::is_wide;
use crate::schema::wording;

impl Encoder<'_> {
    pub(super) fn null(&mut self, node: &Node, nullable: bool) -> Flow {
        if !nullable && !matches!(node.step, Step::Null | Step::Any) {
            self.wrong_type(node, JsonType::Null)?;
        }
        self.out.extend_from_slice(b"null");
        Ok(())
    }

    pub(super) fn boolean(&mut self, node: &Node, value: bool) -> Flow {
        if !matches!(node.step, Step::Boolean | Step::Any) {
            self.wrong_type(node, JsonType::Boolean)?;
        }
        self.constrain(node, || value.into())?;
        if value {
            self.out.extend_from_slice(b"true")
        } else {
            self.out.extend_from_slice(b"false")
        }
        Ok(())
    }

    /// `wide` is `value`, or `i128::MAX` for a larger one.
    #[inline]
    pub(super) fn integer(&mut self, node: &Node, value: impl itoa::Integer, wide: i128) -> Flow {
        let is_in_range = matches!(&node.step, Step::Integer(range) if range.contains(&wide));
        if !is_in_range || node.leaf.is_some() || self.quotes_wide {
            return self.other_integer(node, value, wide);
        }
        write_integer(&mut self.out, value);
        Ok(())
    }

    #[inline(never)]
    fn other_integer(&mut self, node: &Node, value: impl itoa::Integer, wide: i128) -> Flow {
        match &node.step {
            Step::Integer(range) if !range.contains(&wide) => {
                self.flag_type(node, wording::integer_range(range, wide < *range.start()))?;
            }
            Step::Integer(_) | Step::Number | Step::Any => {}
            _ => self.wrong_type(node, JsonType::Number)?,
        }
        self.constrain(node, || {
            Number::from_i128(wide).map_or((wide as f64).into(), Value::Number)
        })?;
        if self.is_quoted(node) {
            write_string(&mut self.out, itoa::Buffer::new().format(value));
        } else {
            write_integer(&mut self.out, value);
        }
        Ok(())
    }

    /// `value` is an `f32` or an `f64`, each of which has its own shortest spelling.
    pub(super) fn float(&mut self, node: &Node, value: impl Serialize, wide: f64) -> Flow {
        match &node.step {
            _ if !wide.is_finite() && self.is_buffering && !self.plan.has_entities() => {
                return self.integer(node, 0, 0);
            }
            _ if !wide.is_finite() => {
                return Err(self.fail(format!("expected a finite number, found {wide}")));
            }
            Step::Integer(_) if wide.fract() == 0.0 => {
                return self.integer(node, wide as i128, wide as i128);
            }
            Step::Number | Step::Any => {}
            _ => self.wrong_type(node, JsonType::Number)?,
        }
        let start = self.out.len();
        // Neither a float nor writing to a `Vec` can fail.
        let _ = serde_json::to_writer(&mut self.out, &value);
        if node.leaf.is_none() {
            return Ok(());
        }
        // Checked as the caller will read it: `0.1_f32` is more than `0.1`, but is written so.
        let written = serde_json::from_slice(&self.out[start..]).unwrap_or_default();
        self.constrain(node, || written)
    }

    #[inline]
    pub(super) fn string(&mut self, node: &Node, value: &str) -> Flow {
        if node.leaf.is_some() || !matches!(node.step, Step::String) {
            return self.other_string(node, value);
        }
        write_string(&mut self.out, value);
        Ok(())
    }

    #[inline(never)]
    fn other_string(&mut self, node: &Node, value: &str) -> Flow {
        if node.leaf.is_some() && self.check != OutputCheck::Ignore && !node.shortcut.passes(value)
        {
            self.constrain_string(node, value)?;
        }
        match &node.step {
            Step::String | Step::Any => {}
            // An output that was written in this style is being selected from.
            Step::Integer(_) if self.is_quoted(node) && value.parse::<i128>().is_ok() => {}
            Step::Enum(choices) => match choices.iter().find(|(choice, _)| choice == value) {
                Some((_, json)) => {
                    append(&mut self.out, json);
                    return Ok(());
                }
                None => self.wrong_type(node, JsonType::String)?,
            },
            _ => self.wrong_type(node, JsonType::String)?,
        }
        write_string(&mut self.out, value);
        Ok(())
    }

    #[inline]
    fn is_quoted(&self, node: &Node) -> bool {
        self.quotes_wide && matches!(&node.step, Step::Integer(range) if is_wide(range))
    }

    #[inline(never)]
    fn constrain_string(&mut self, node: &Node, value: &str) -> Flow {
        let mut text = match self.text.take() {
            Value::String(reused) => reused,
            _ => String::new(),
        };
        text.clear();
        text.push_str(value);
        let text = Value::String(text);
        let flow = self.check_leaf(node, &text);
        self.text = text;
        flow
    }

    #[inline]
    fn constrain(&mut self, node: &Node, value: impl FnOnce() -> Value) -> Flow {
        if node.leaf.is_none() || self.check == OutputCheck::Ignore {
            return Ok(());
        }
        self.check_leaf(node, &value())
    }

    fn check_leaf(&mut self, node: &Node, value: &Value) -> Flow {
        match node
            .leaf
            .as_ref()
            .filter(|leaf| !leaf.is_valid(value))
            .map(|leaf| leaf.validate(value))
        {
            Some(Err(error)) => self.flag(wording::constraint(&error)),
            _ => Ok(()),
        }
    }

    #[cold]
    fn wrong_type(&mut self, node: &Node, found: JsonType) -> Flow {
        self.flag_type(node, self.mismatch(node, found))
    }
}
