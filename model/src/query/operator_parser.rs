//! Reads the operators of one field in `where`, such as `{"gte": 1, "lt": 5}`.

use std::cmp::Ordering::{Greater, Less};

use serde_json::Value;

use super::condition::{Condition, Term, Test};
use super::json_path::{JsonPath, JsonStep};
use super::operator_schemas::{LONGEST_PATTERN, MOST_ITEMS};
use super::parser::{Reader, whole};
use super::pattern::Pattern;
use super::scalar::Scalar;
use crate::schema::entity::{Attribute, ValueKind};

/// What an object of operators tests: a field, or a value inside it.
struct Subject {
    field: &'static Attribute,
    inside: Option<Inside>,
    insensitive: bool,
}

struct Inside {
    path: JsonPath,
    /// The kinds that the field's type allows at the path.
    kinds: Vec<ValueKind>,
    /// Those of the items of a list there.
    item_kinds: Vec<ValueKind>,
}

/// What an operand is compared with.
#[derive(Clone, Copy)]
enum Target {
    Value,
    Items,
}

impl Subject {
    fn test(&self, test: Test) -> Condition {
        let of_field = |test| Condition::Test(Term::Field(self.field), test);
        match (&self.inside, test) {
            (None, test) => of_field(test),
            (Some(Inside { path, .. }), Test::IsNull) => {
                of_field(Test::HasPath(path.clone())).negate()
            }
            (Some(Inside { path, .. }), test) => {
                of_field(Test::AtPath(path.clone(), Box::new(test)))
            }
        }
    }
}

impl Reader<'_> {
    pub(super) fn operators(&mut self, field: &'static Attribute, operators: &Value) -> Condition {
        let insensitive = operators.get("mode").is_some_and(|mode| mode == "insensitive");
        let mut subject = Subject { field, inside: None, insensitive };
        if field.settings.path_filters {
            subject.inside =
                self.below("path", |reader| reader.inside(field, operators.get("path")));
            if subject.inside.is_none() {
                return Condition::FALSE;
            }
        }
        let parts =
            self.members_of(operators).filter(|(name, _)| *name != "mode" && *name != "path");
        let parts: Vec<Condition> = parts
            .map(|(name, operand)| {
                self.below(name, |reader| reader.operator(&subject, name, operand))
            })
            .map(|part| part.unwrap_or(Condition::FALSE))
            .collect();
        match operators.get("path") {
            _ if !parts.is_empty() => Condition::all(parts),
            Some(_) => self.refuse("`path` needs a condition beside it"),
            None => self.refuse("`mode` needs a condition beside it"),
        }
    }

    /// A path has to lead to something that the field's type sends. A store may hold more than that.
    fn inside(&mut self, field: &Attribute, path: Option<&Value>) -> Option<Inside> {
        let path = path.map_or(Some(JsonPath::default()), |path| JsonPath::parse(path.as_str()?));
        let Some(path) = path else {
            self.report(
                r#"expected a path to one value, such as `address.lines[0]` or `["a.b"].c`"#,
            );
            return None;
        };
        let schema = field.schema();
        let mut found = vec![schema.root()];
        for step in path.steps() {
            found = match step {
                JsonStep::Key(key) => schema.members(&found, key),
                JsonStep::Index(index) => schema.items(&found, usize::from(*index)),
            };
        }
        if found.is_empty() {
            self.report(format!("`{}` has no value at this path", field.name));
            return None;
        }
        let item_kinds = schema.kinds(&schema.items(&found, 0));
        Some(Inside { path, kinds: schema.kinds(&found), item_kinds })
    }

    fn operator(&mut self, subject: &Subject, name: &str, operand: &Value) -> Option<Condition> {
        let only = std::slice::from_ref(operand);
        if subject.insensitive
            && matches!(name, "lt" | "lte" | "gt" | "gte" | "has" | "hasSome" | "hasEvery")
        {
            self.report("cannot be combined with the mode `insensitive`");
        }
        let mut bound = || self.operand(subject, Target::Value, operand);
        let test = match (name, operand) {
            ("lt", _) => Test::Beyond(Less, bound()?),
            ("lte", _) => Test::AtOrBeyond(Less, bound()?),
            ("gt", _) => Test::Beyond(Greater, bound()?),
            ("gte", _) => Test::AtOrBeyond(Greater, bound()?),
            ("equals", Value::Null) | ("isNull", Value::Bool(true)) => Test::IsNull,
            ("not", Value::Null) | ("isNull", Value::Bool(false)) => {
                return Some(subject.test(Test::IsNull).negate());
            }
            ("equals", _) => return self.one_of(subject, only),
            ("not", _) => return self.one_of(subject, only).map(Condition::negate),
            ("in", Value::Array(values)) => return self.one_of(subject, values),
            ("notIn", Value::Array(values)) => {
                return self.one_of(subject, values).map(Condition::negate);
            }
            ("contains", _) => self.pattern(subject, operand, (false, false))?,
            ("startsWith", _) => self.pattern(subject, operand, (true, false))?,
            ("endsWith", _) => self.pattern(subject, operand, (false, true))?,
            ("has", _) => Test::HasSome(self.operands(subject, Target::Items, only)?),
            ("hasSome", Value::Array(values)) => {
                Test::HasSome(self.operands(subject, Target::Items, values)?)
            }
            ("hasEvery", Value::Array(values)) => {
                // A store may search the list once for each.
                self.spend(values.len()).then_some(())?;
                Test::HasEvery(self.operands(subject, Target::Items, values)?)
            }
            _ => return Some(self.refuse("has the wrong type; it cannot be null")),
        };
        Some(subject.test(test))
    }

    fn one_of(&mut self, subject: &Subject, values: &[Value]) -> Option<Condition> {
        if !subject.insensitive {
            return Some(subject.test(Test::OneOf(self.operands(
                subject,
                Target::Value,
                values,
            )?)));
        }
        self.spend(values.len()).then_some(())?;
        let each = values.iter().map(|value| self.pattern(subject, value, (true, true)));
        each.map(|test| Some(subject.test(test?))).collect::<Option<Vec<_>>>().map(Condition::any)
    }

    fn pattern(
        &mut self,
        subject: &Subject,
        text: &Value,
        (at_start, at_end): (bool, bool),
    ) -> Option<Test> {
        let operand = self.operand(subject, Target::Value, text)?;
        let Some(text) = operand.as_text() else {
            self.report("expected a string");
            return None;
        };
        if text.chars().count() > LONGEST_PATTERN {
            self.report(format!("expected at most {LONGEST_PATTERN} characters"));
        }
        Some(Test::Matches(Pattern::new(text.to_owned(), at_start, at_end, subject.insensitive)))
    }

    fn operands(
        &mut self,
        subject: &Subject,
        target: Target,
        values: &[Value],
    ) -> Option<Vec<Scalar>> {
        if subject.field.kind() == ValueKind::Json && values.len() > MOST_ITEMS {
            self.report(format!("expected at most {MOST_ITEMS} items"));
            return None;
        }
        let each = values.iter().map(|value| self.operand(subject, target, value));
        each.collect::<Option<_>>().map(Scalar::distinct)
    }

    fn operand(&mut self, subject: &Subject, target: Target, value: &Value) -> Option<Scalar> {
        let operand = match (&subject.inside, target) {
            (None, Target::Value) => typed_operand(subject.field.kind(), value),
            (None, Target::Items) => {
                typed_operand(subject.field.item_kind().unwrap_or(ValueKind::Json), value)
            }
            (Some(inside), Target::Value) => json_operand(&inside.kinds, value),
            (Some(inside), Target::Items) => json_operand(&inside.item_kinds, value),
        };
        let operand = operand.and_then(|operand| match operand.as_text() {
            Some(text) if text.contains('\0') => Err("expected text without the character U+0000"),
            _ => Ok(operand),
        });
        operand.map_err(|problem| self.report(problem)).ok()
    }
}

const BEYOND_I64: &str = "expected an integer that fits in 64 signed bits";

fn typed_operand(kind: ValueKind, value: &Value) -> Result<Scalar, &'static str> {
    let value = if kind == ValueKind::Integer { &whole(value) } else { value };
    Err(match (kind, Scalar::read(kind, value)) {
        (ValueKind::Integer, Some(_)) if !value.is_i64() => BEYOND_I64,
        (_, Some(scalar)) => return Ok(scalar),
        (ValueKind::Boolean, _) => "expected true or false",
        (ValueKind::Integer, _) => "expected an integer",
        (ValueKind::Float | ValueKind::Double | ValueKind::Decimal, _) => {
            "expected a number in the field's range"
        }
        (ValueKind::Uuid, _) => "expected a UUID",
        (ValueKind::Date, _) => "expected a date such as 2024-02-29",
        (ValueKind::Timestamp, _) => "expected a time such as 2024-02-29T12:00:00Z",
        _ => "expected a string",
    })
}

/// An operand for a value inside JSON, where the field's type allows these kinds.
fn json_operand(kinds: &[ValueKind], value: &Value) -> Result<Scalar, &'static str> {
    use ValueKind::{Boolean, Date, Decimal, Double, Enum, Float, Integer, Text, Timestamp, Uuid};

    let all_are = |allowed: &[ValueKind]| kinds.iter().all(|kind| allowed.contains(kind));
    match value {
        _ if kinds.is_empty() => return Err("there is no such value at this path"),
        // JSON holds them as strings, of which several mean the same.
        _ if kinds.iter().any(|kind| matches!(kind, Decimal | Timestamp)) => {
            return Err("a decimal or a time inside JSON can only be tested with `isNull`");
        }
        _ if all_are(&[Uuid]) => return typed_operand(Uuid, value),
        _ if all_are(&[Date]) => return typed_operand(Date, value),
        _ if all_are(&[Boolean]) => return typed_operand(Boolean, value),
        // A query string cannot tell the postcode 1011 from a number.
        Value::Number(_) | Value::Bool(_) if all_are(&[Text, Enum]) => {
            return typed_operand(Text, &value.to_string().into());
        }
        Value::Number(number) if number.is_u64() && !number.is_i64() => return Err(BEYOND_I64),
        Value::String(_) | Value::Bool(_) if all_are(&[Integer, Float, Double]) => {
            return Err("expected a number");
        }
        _ => {}
    }
    Scalar::of_json(value).ok_or("expected a string, a number, true or false")
}
