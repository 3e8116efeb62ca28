//! Reads a caller's input: convert text, validate in place, deserialise.

mod aliases;
mod cast;
mod charset;
mod explain;
mod limits;
mod misread;
mod parts;
mod prune;
mod raw;
mod redact;
mod retries;
mod round_trip;
mod samples;
mod serde_reads;
mod text;
mod whole_numbers;
mod widen;

use std::borrow::Cow;
use std::sync::Arc;

use jsonschema::Validator;
use jsonschema::json::{JsonText, JsonTextNode};
use serde::Serialize;
use serde::de::DeserializeOwned;
use serde_json::Value;
use serde_path_to_error::Segment;

pub use self::charset::to_utf8;
use self::explain::Known;
pub use self::limits::InputLimits;
use self::misread::{dropped_fields, untagged, unvalidated};
pub use self::prune::prune;
pub use self::raw::{RawInput, accept_wide_integers_as_strings, input_bytes};
pub use self::round_trip::disagreements;
pub(crate) use self::text::{FIELD_FORMAT, filter_with_plus};
use crate::json::{to_plain_value, to_value_with_newtypes};
use crate::schema::UnknownFields;
use crate::schema::pattern::budget::{self, Budget};
use crate::schema::shape::{Catalog, Kind, Shape, ShapeId, TypeRef};
use crate::{Mistakes, Problem, Problems};

/// How many problems are reported for one input, unless a module sets another number.
pub(crate) const DEFAULT_MAX_PROBLEMS: usize = 20;

/// Validates and reads the inputs of one type.
#[derive(Clone)]
pub struct Decoder {
    catalog: Catalog,
    shape: ShapeId,
    validator: Arc<Validator<JsonText>>,
    limits: InputLimits,
    unknown_fields: UnknownFields,
    max_problems: usize,
    takes_nothing: bool,
    /// Whether a valid input still has to be walked: for its rules, or for the variant that serde will take.
    needs_walk: bool,
    /// Whether a pattern needs backtracking.
    backtracks: bool,
    may_drop_fields: bool,
    /// Whether reading a value can change it so that it breaks a constraint.
    may_convert: bool,
    /// Whether serde can read an untagged enum as another variant than the schema does.
    has_shadows: bool,
    /// What finds serde's aliases, if the type can be asked and has names.
    aliases: Option<Arc<aliases::Lookup>>,
    /// Whether even a valid input has to be searched for aliases.
    may_hide_aliases: bool,
    has_flattened_map: bool,
    casts_strings: bool,
    /// Whether serde can take exponential time.
    may_retry: bool,
    /// Whether serde can copy a value once for each level of nesting.
    may_copy: bool,
}

opaque_debug::implement!(Decoder);

impl Decoder {
    /// A decoder for one of the catalog's input types.
    pub fn new(catalog: &Catalog, ty: TypeRef) -> Result<Self, Mistakes> {
        let shape = catalog.shape_of(ty)?;
        let has_names = |shape: &Shape| matches!(shape.kind, Kind::Object(_) | Kind::Enum(_));
        let round_trip = ty.round_trip.filter(|_| catalog.reaches(shape, has_names));
        Ok(Self {
            catalog: catalog.clone(),
            shape,
            validator: Arc::new(catalog.validator(shape)?),
            limits: InputLimits::default(),
            unknown_fields: UnknownFields::default(),
            max_problems: DEFAULT_MAX_PROBLEMS,
            takes_nothing: ty.is::<()>(),
            needs_walk: catalog
                .reaches(shape, |shape| !shape.checks.rules.is_empty() || shape.checks.has_shadows),
            backtracks: catalog.reaches(shape, |shape| shape.checks.backtracks),
            may_drop_fields: catalog
                .reaches(shape, |shape| dropped_fields::is_at_risk(catalog, shape)),
            may_convert: catalog.reaches(shape, unvalidated::can_break_when_read),
            has_shadows: catalog.reaches(shape, |shape| shape.checks.has_shadows),
            aliases: round_trip.map(|serde| Arc::new(aliases::Lookup::new(catalog, shape, serde))),
            may_hide_aliases: round_trip.is_some()
                && catalog.reaches(shape, |shape| aliases::can_pass_as_valid(catalog, shape)),
            has_flattened_map: catalog.reaches(shape, aliases::has_flattened_map),
            casts_strings: false,
            may_retry: catalog.reaches(shape, |shape| shape.checks.is_read_repeatedly),
            may_copy: catalog.reaches(shape, |shape| shape.checks.is_copied_repeatedly),
        })
    }

    /// Sets what happens to unknown fields.
    #[must_use]
    pub fn unknown_fields(self, unknown_fields: UnknownFields) -> Self {
        Self { unknown_fields, ..self }
    }

    /// Sets whether `"5"` is read as a number and `"true"` as a boolean, where the schema does not accept the string.
    #[must_use]
    pub fn cast_strings(self, casts_strings: bool) -> Self {
        Self { casts_strings, ..self }
    }

    /// Sets how many problems one input is told about.
    #[must_use]
    pub fn max_problems(self, max_problems: usize) -> Self {
        Self { max_problems, ..self }
    }

    /// Sets the bounds on an input's form.
    #[must_use]
    pub fn limits(self, limits: InputLimits) -> Self {
        Self { limits, ..self }
    }

    /// Reads `input` as `T`, the type that the decoder was made for.
    pub fn decode<T: DeserializeOwned + Serialize>(&self, input: RawInput) -> Result<T, Problems> {
        self.read(&input).or_else(|problems| match self.with_whole_numbers(&input) {
            Some(input) => self.read(&input),
            None => Err(problems),
        })
    }

    /// Only an input that has failed is searched for them, so others pay nothing.
    #[cold]
    fn with_whole_numbers(&self, input: &RawInput) -> Option<RawInput> {
        let json = whole_numbers::without_zero_fractions(&to_utf8(&input.json).ok()?)?;
        self.limits.check_nesting(json.as_bytes()).ok()?;
        // The place of a syntax error is told in the caller's own text.
        JsonText::parse(json.as_bytes()).ok()?;
        Some(RawInput { json: json.into(), ..input.clone() })
    }

    #[inline]
    fn read<T: DeserializeOwned + Serialize>(&self, input: &RawInput) -> Result<T, Problems> {
        let json = self.validate(input)?;
        let value: T = serde_json::from_str(&json).map_err(|error| {
            let again = &mut serde_json::Deserializer::from_str(&json);
            let path = serde_path_to_error::deserialize::<_, T>(again).err();
            self.redacted(refused_by_serde(&error, path.as_ref().map(|error| error.path())), &json)
        })?;
        if self.may_drop_fields || self.may_hide_aliases || self.may_convert {
            let dropped = self.misread(&json, &value);
            if !dropped.is_empty() {
                return Err(Problems::capped(dropped, self.max_problems));
            }
        }
        Ok(value)
    }

    /// The parts of a valid input that serde has dropped, or has read as a type whose constraints they break.
    fn misread<T: DeserializeOwned + Serialize>(&self, json: &str, value: &T) -> Vec<Problem> {
        let (Ok(given), Some(kept)) = (serde_json::from_str(json), to_plain_value(value)) else {
            return Vec::new();
        };
        let Self { catalog, shape, unknown_fields, max_problems, .. } = self;
        let reads = |probe: &Value| serde_json::from_str::<T>(&probe.to_string()).is_ok();
        let mut found = dropped_fields::find(catalog, *shape, &given, &kept, &reads);
        if found.is_empty() && (self.has_shadows || self.may_hide_aliases || self.may_convert) {
            let _budget = self.backtracks.then(|| Budget::for_input(json.len()));
            found = unvalidated::find(catalog, *shape, &given, &kept, *max_problems);
        }
        if found.is_empty()
            && self.has_shadows
            && let Some(kept) = to_value_with_newtypes(value)
        {
            return untagged::find(catalog, *shape, &given, &kept, *unknown_fields, *max_problems);
        }
        found
    }

    /// Reads `input` as the JSON that it is, of which serde can lose nothing.
    pub fn decode_json(&self, input: &RawInput) -> Result<Value, Problems> {
        Ok(serde_json::from_str(&self.validate(input)?).map_err(malformed)?)
    }

    /// The input as JSON that meets its schema and rules.
    fn validate<'a>(&self, input: &'a RawInput) -> Result<Cow<'a, str>, Problems> {
        let mut problems = Vec::new();
        match &input.parts {
            None if self.takes_nothing && input.json.is_empty() => return Ok("null".into()),
            None => {}
            Some(parts) => {
                problems.clone_from(&parts.problems);
                if self.unknown_fields == UnknownFields::Refuse {
                    problems.extend(parts.unexpected.iter().cloned());
                }
            }
        }
        let mut json = match self.assemble(input, &mut problems) {
            Ok(json) => json,
            Err(problem) => return Err(self.all(problems, vec![problem])),
        };
        if input.wide_integers_as_strings {
            let mut value = serde_json::from_str(&json).map_err(malformed)?;
            widen::read_wide_integers(&self.catalog, self.shape, &mut value);
            json = value.to_string().into();
        }
        let amends_first = self.may_hide_aliases
            || (self.has_flattened_map && input.forbids_aliases())
            || self.aliases.as_ref().is_some_and(|lookup| !lookup.ambiguous_variants().is_empty());
        if amends_first && let Some(amended) = self.amended(input, &json, &mut problems) {
            json = amended.into();
        }
        let may_be_costly =
            self.may_retry || (self.may_copy && retries::could_copy_too_much(&json));
        let budget = self.backtracks.then(|| Budget::for_input(json.len()));
        if self.unknown_fields == UnknownFields::Ignore {
            // Validating twice would spend the budget twice, so such an input is pruned unasked.
            let valid = !self.backtracks
                && self
                    .validator
                    .is_valid(JsonText::parse(json.as_bytes()).map_err(malformed)?.root());
            if valid && !self.needs_walk && !may_be_costly && problems.is_empty() {
                return Ok(json);
            }
            if !valid {
                let mut value = serde_json::from_str(&json).map_err(malformed)?;
                if !amends_first {
                    self.amend(input, &mut value, &mut problems);
                }
                // Dropped rather than left to serde, which would take a field that the schema skips.
                prune::prune(&self.catalog, self.shape, &mut value);
                json = value.to_string().into();
            }
        }
        let document = JsonText::parse(json.as_bytes()).map_err(malformed)?;
        let mut found = self.check(document.root(), json.len(), may_be_costly);
        drop(document);
        drop(budget);
        if !found.is_empty()
            && !amends_first
            && self.unknown_fields == UnknownFields::Refuse
            && let Some(amended) = self.amended(input, &json, &mut problems)
        {
            json = amended.into();
            let _budget = self.backtracks.then(|| Budget::for_input(json.len()));
            let document = JsonText::parse(json.as_bytes()).map_err(malformed)?;
            found = self.check(document.root(), json.len(), may_be_costly);
        }
        if problems.is_empty() && found.is_empty() {
            Ok(json)
        } else {
            Err(self.all(problems, found))
        }
    }

    /// Replaces aliases with published names, and casts strings. Returns whether `value` has changed.
    fn amend(&self, input: &RawInput, value: &mut Value, problems: &mut Vec<Problem>) -> bool {
        let Self { catalog, shape, max_problems, .. } = self;
        let has_aliases = self.aliases.as_ref().is_some_and(|lookup| {
            aliases::replace(catalog, lookup, *shape, input, value, problems, *max_problems)
        });
        let has_casts = self.casts_strings && cast::cast_strings(catalog, *shape, value);
        has_aliases || has_casts
    }

    /// The [amended](Self::amend) JSON, if it differs.
    #[cold]
    fn amended(&self, input: &RawInput, json: &str, problems: &mut Vec<Problem>) -> Option<String> {
        if self.aliases.is_none() && !self.casts_strings {
            return None;
        }
        let mut value = serde_json::from_str(json).ok()?;
        let _budget =
            (self.backtracks && self.casts_strings).then(|| Budget::for_input(json.len()));
        self.amend(input, &mut value, problems).then(|| value.to_string())
    }

    /// The ways in which an input breaks its schema or its rules, or is too costly.
    #[inline]
    fn check(&self, value: JsonTextNode<'_>, bytes: usize, may_be_costly: bool) -> Vec<Problem> {
        let is_overrun = || self.backtracks && budget::is_overrun();
        // This comes before the rules, which are given values that serde has read.
        if may_be_costly
            && let Some(problem) = retries::check(&self.catalog, self.shape, value, bytes)
        {
            return vec![problem];
        }
        let is_valid = self.validator.is_valid(value) && !is_overrun();
        if is_valid && !self.needs_walk {
            return Vec::new();
        }
        let known = if is_valid { Known::Valid } else { Known::Nothing };
        let mut found =
            explain::explain(&self.catalog, self.shape, value, known, self.max_problems, bytes);
        if found.is_empty() && (!is_valid || is_overrun()) {
            found.push(match self.validator.validate(value) {
                Err(error) => explain::broken_constraint("", &error),
                Ok(()) if is_overrun() => {
                    Problem::new("", "too costly to check against its patterns")
                }
                Ok(()) => Problem::new("", "does not meet its schema"),
            });
        }
        found
    }

    #[cold]
    fn redacted(&self, problem: Problem, json: &str) -> Problem {
        if !self.catalog.is_sensitive(self.shape) {
            return problem;
        }
        let input = serde_json::from_str(json).unwrap_or_default();
        Problem::new(
            problem.pointer(),
            redact::redact(&self.catalog, self.shape, &input, problem.message()),
        )
    }

    /// Text that could not be read is not also reported as missing.
    fn all(&self, mut earlier: Vec<Problem>, mut found: Vec<Problem>) -> Problems {
        found.retain(|problem| {
            let unreadable = |other: &Problem| other.pointer() == problem.pointer();
            !(problem.message().starts_with(explain::MISSING) && earlier.iter().any(unreadable))
        });
        earlier.extend(found);
        Problems::capped(earlier, self.max_problems)
    }

    /// One JSON text out of the input's JSON and text parts.
    fn assemble<'a>(
        &self,
        input: &'a RawInput,
        problems: &mut Vec<Problem>,
    ) -> Result<Cow<'a, str>, Problem> {
        let json = to_utf8(&input.json).map_err(|cause| Problem::new("", cause))?;
        self.limits.check_nesting(json.as_bytes())?;
        let blank = json.trim_ascii_start().is_empty();
        if let Some(texts) =
            input.parts.as_ref().map(|parts| &parts.text).filter(|texts| !texts.is_empty())
        {
            let body =
                (!blank).then(|| serde_json::from_str(&json)).transpose().map_err(malformed)?;
            let last = self.limits.list_index;
            let json =
                text::merge(&self.catalog, self.shape, body, texts, last, problems).to_string();
            self.limits.check_nesting(json.as_bytes())?;
            return Ok(json.into());
        }
        Ok(match &self.catalog[self.shape].kind {
            _ if !blank => json,
            Kind::Object(_) => "{}".into(),
            Kind::Any | Kind::Null | Kind::Nullable(_) => "null".into(),
            _ => return Err(Problem::new("", explain::missing(&self.catalog, self.shape))),
        })
    }
}

impl Catalog {
    /// The first way in which `value` breaks the shape, its constraints or its rules.
    pub fn problem(&self, shape: ShapeId, value: &Value) -> Option<Problem> {
        let json = value.to_string();
        let document = JsonText::parse(json.as_bytes()).ok()?;
        explain::explain(self, shape, document.root(), Known::Nothing, 0, json.len())
            .into_iter()
            .next()
    }
}

fn malformed(error: serde_json::Error) -> Problem {
    Problem::new("", format!("not valid JSON: {error}"))
}

/// What the schema lets through and the type does not: a repeated key, `1e3` for an integer, or
/// whatever a hand-written `Deserialize` refuses.
fn refused_by_serde(
    error: &serde_json::Error,
    path: Option<&serde_path_to_error::Path>,
) -> Problem {
    let segments = path.into_iter().flatten().filter_map(|segment| match segment {
        Segment::Seq { index } => Some(index.to_string()),
        Segment::Map { key } | Segment::Enum { variant: key } => Some(key.clone()),
        Segment::Unknown => None,
    });
    let cause = crate::schema::catalog::cause(error);
    let is_fraction = cause.starts_with("invalid type: floating point")
        && cause.contains(", expected i") | cause.contains(", expected u");
    Problem::at(
        segments,
        if is_fraction { "expected an integer, written with no exponent" } else { &cause },
    )
}
