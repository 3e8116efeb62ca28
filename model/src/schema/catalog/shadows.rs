//! Finds the variants of an untagged enum that serde would read in place of a later one.
//!
//! serde takes the first variant that it can read. It passes over unknown fields, and knows nothing of
//! constraints. So a value that meets the schema as one variant can reach the function as another.

use std::collections::HashSet;

use super::{Contents, PARSED_FORMATS};
use crate::Mistakes;
use crate::schema::ready_formats::ReadyFormat;
use crate::schema::shape::{Direction, Field, Kind, Object, Shape, ShapeId};

/// Flags such enums for the decoder, and warns of them.
pub(super) fn audit(contents: &mut Contents) {
    let mut warnings = Mistakes::new();
    for index in 0..contents.shapes.len() {
        let shape = &contents.shapes[index];
        let Kind::Union(union) = &shape.kind else { continue };
        if shape.direction != Direction::Input
            || shape.checks.untagged.is_none()
            || shape.checks.is_hand_written
        {
            continue;
        }
        let mut has_shadows = false;
        let mut loses_unknown_fields = None;
        let mut trusted = Vec::new();
        for (at, earlier) in union.variants.iter().enumerate() {
            for later in &union.variants[at + 1..] {
                let mut pair = Pairs { contents, open: HashSet::new(), trusted: &mut trusted };
                let Some(harm) = pair
                    .overlaps(earlier.shape, later.shape)
                    .then(|| pair.harm(earlier.shape, later.shape))
                    .flatten()
                else {
                    continue;
                };
                has_shadows = true;
                let (first, second) = (&earlier.name, &later.name);
                let consequence = match harm {
                    Harm::LosesUnknown => format!(
                        "which loses the fields that `{first}` lacks, so such input is refused; give `{first}` \
                         `#[serde(deny_unknown_fields)]`, or the enum"
                    ),
                    Harm::Loses(field) => format!(
                        "which loses `{field}`, so such input is refused; put `{second}` first, or give the enum"
                    ),
                    Harm::ReadsArray => format!(
                        "since it takes an array for a struct's fields in their order; put `{second}` first, or give the enum"
                    ),
                    Harm::Breaks => format!(
                        "whatever the constraints of `{first}` say, so input that breaks them cannot be a `{second}`; \
                         check them in its `Deserialize`, or give the enum"
                    ),
                };
                let warning = format!(
                    "`{}`: serde can read a value of the untagged variant `{second}` as `{first}`, \
                     {consequence} a `#[serde(tag = \"…\")]`",
                    shape.checks.owner
                );
                match harm {
                    Harm::LosesUnknown => loses_unknown_fields = Some(warning),
                    Harm::Loses(_) | Harm::Breaks | Harm::ReadsArray => warnings.push(warning),
                }
            }
        }
        contents.shapes[index].checks.has_shadows = has_shadows;
        contents.shapes[index].checks.loses_unknown_fields = loses_unknown_fields;
        for id in trusted {
            contents.shapes[id.0].checks.must_check_itself = true;
        }
    }
    contents.warnings.gather(warnings.or(()));
}

impl Shape {
    /// Whether its constraints are those that a type such as `Uuid`, `char` or `NonZeroU8` has by itself, and
    /// so checks when serde reads it. A few attributes give the same schema, which only a round trip shows.
    pub(crate) fn is_checked_by_serde(&self) -> bool {
        let constraint = |keyword: &str| self.constraints.get(keyword);
        let format = constraint("format").or(self.notes.get("format"));
        let has_only =
            |keywords: &[&str]| self.constraints.keys().all(|key| keywords.contains(&key.as_str()));
        match &self.kind {
            Kind::String => {
                let is_parsed = format.and_then(|format| format.as_str()).is_some_and(|format| {
                    PARSED_FORMATS.contains(&format) || ReadyFormat::named(format).is_some()
                });
                let is_char = constraint("maxLength")
                    .is_some_and(|length| length == 1 && constraint("minLength") == Some(length));
                (is_parsed && has_only(&["format"]))
                    || (is_char && has_only(&["minLength", "maxLength"]))
            }
            Kind::Integer(range) => {
                let is_non_zero =
                    *range.start() == 0 && constraint("minimum").is_some_and(|least| least == 1);
                (constraint("not").is_some() && has_only(&["not"]))
                    || (is_non_zero && has_only(&["minimum"]))
            }
            Kind::List(list) => list.length.start() == list.length.end() && has_only(&[]),
            Kind::Object(_) => {
                constraint("propertyNames").is_some() && has_only(&["propertyNames"])
            }
            _ => self.checks.is_decimal && has_only(&["pattern"]),
        }
    }
}

#[derive(Clone, Copy)]
enum Harm<'a> {
    Loses(&'a str),
    /// It loses members that the later variant takes without declaring them.
    LosesUnknown,
    Breaks,
    /// It takes the later variant's array for the fields of a struct.
    ReadsArray,
}

/// Whether serde passes over members that the object does not declare.
fn is_open(object: &Object) -> bool {
    !object.closed && object.rest.is_none()
}

/// Compares the shapes of an earlier and a later variant, part by part.
struct Pairs<'a> {
    contents: &'a Contents,
    /// The pairs that are being compared, since a type can hold itself.
    open: HashSet<(ShapeId, ShapeId)>,
    /// The parts of the earlier variant that do no harm only because serde seems to check them.
    trusted: &'a mut Vec<ShapeId>,
}

impl<'a> Pairs<'a> {
    fn within<T>(
        &mut self,
        pair: (ShapeId, ShapeId),
        otherwise: T,
        compare: impl FnOnce(&mut Self, &'a Shape, &'a Shape) -> T,
    ) -> T {
        /// Deeper down, the time could grow exponentially, and a difference is seldom there.
        const DEEPEST: usize = 6;
        if self.open.len() == DEEPEST || !self.open.insert(pair) {
            return otherwise;
        }
        let outcome =
            compare(self, &self.contents.shapes[pair.0.0], &self.contents.shapes[pair.1.0]);
        self.open.remove(&pair);
        outcome
    }

    /// Whether serde can read some value of `later` as `earlier`.
    fn overlaps(&mut self, earlier: ShapeId, later: ShapeId) -> bool {
        self.within((earlier, later), true, |pairs, first, second| {
            match (&first.kind, &second.kind) {
                (Kind::Any, _)
                | (_, Kind::Any)
                | (Kind::Null | Kind::Nullable(_), Kind::Null | Kind::Nullable(_)) => true,
                (Kind::Nullable(_) | Kind::Union(_), _) => {
                    first.kind.children().into_iter().any(|inner| pairs.overlaps(inner, later))
                }
                (_, Kind::Nullable(_) | Kind::Union(_)) => {
                    second.kind.children().into_iter().any(|inner| pairs.overlaps(earlier, inner))
                }
                (Kind::Enum(some), Kind::Enum(others)) => {
                    some.iter().any(|one| others.iter().any(|other| one.value == other.value))
                }
                (Kind::String, Kind::String)
                    if first.is_checked_by_serde() && second.is_checked_by_serde() =>
                {
                    let are_alike = first.constraints == second.constraints;
                    if !are_alike {
                        pairs.trusted.push(earlier);
                    }
                    are_alike
                }
                (Kind::Boolean, Kind::Boolean)
                | (Kind::Integer(_) | Kind::Number, Kind::Integer(_) | Kind::Number)
                | (Kind::String | Kind::Enum(_), Kind::String | Kind::Enum(_)) => true,
                (Kind::List(some), Kind::List(others)) => pairs.overlaps(some.item, others.item),
                (Kind::Tuple(some), Kind::Tuple(others)) => {
                    some.len() == others.len()
                        && some.iter().zip(others).all(|(one, other)| pairs.overlaps(*one, *other))
                }
                (Kind::Object(some), Kind::Object(others)) => pairs.objects_overlap(some, others),
                // Only a struct of its own is read from an array, and not the fields of a variant.
                (Kind::Object(object), array) if first.name.is_some() && object.rest.is_none() => {
                    pairs.reads_array(object, array)
                }
                _ => false,
            }
        })
    }

    /// Whether serde can take the items of some such array for the object's fields.
    fn reads_array(&mut self, object: &Object, array: &Kind) -> bool {
        let has_default = |field: &Field| {
            field.notes.get("default").is_some()
                || (!field.required
                    && !matches!(self.contents.shapes[field.shape.0].kind, Kind::Nullable(_)))
        };
        let needed =
            object.fields.iter().rposition(|field| !has_default(field)).map_or(0, |last| last + 1);
        let items = match array {
            Kind::List(list) => {
                vec![list.item; needed.max(*list.length.start()).min(object.fields.len() + 1)]
            }
            Kind::Tuple(items) => items.clone(),
            _ => return false,
        };
        (needed..=object.fields.len()).contains(&items.len())
            && object.fields.iter().zip(items).all(|(field, item)| self.overlaps(field.shape, item))
    }

    fn objects_overlap(&mut self, earlier: &Object, later: &Object) -> bool {
        let mut needed = earlier.fields.iter().filter(|field| field.required);
        let mut sent = later.fields.iter().filter(|field| field.required);
        needed.all(|field| {
            later.member(&field.name).is_some_and(|other| self.overlaps(field.shape, other))
        }) && sent.all(|field| {
            earlier
                .member(&field.name)
                .map_or(!earlier.closed, |other| self.overlaps(other, field.shape))
        })
    }

    /// What goes wrong where serde does so.
    fn harm(&mut self, earlier: ShapeId, later: ShapeId) -> Option<Harm<'a>> {
        if earlier == later {
            return None;
        }
        self.within((earlier, later), None, |pairs, first, second| {
            let has_more_constraints = first.constraints.iter().any(|(keyword, value)| second.constraints.get(keyword) != Some(value));
            let has_other_length = matches!((&first.kind, &second.kind), (Kind::List(some), Kind::List(others))
                if some.length != others.length && some.length != (0..=usize::MAX));
            // An `f32` is given the bounds of its range, which no caller means to pass.
            let is_plain_float = first.notes.get("format").is_some_and(|format| format == "float")
                && first.constraints.values().all(|bound| bound.as_f64().is_some_and(|bound| bound.abs() > 1e38));
            let is_narrower = (has_more_constraints || has_other_length) && !is_plain_float;
            if is_narrower && first.is_checked_by_serde() {
                pairs.trusted.push(earlier);
            }
            let breaks = is_narrower && !first.is_checked_by_serde();
            let mut inside: Vec<Option<Harm<'a>>> = match (&first.kind, &second.kind) {
                (Kind::Object(some), Kind::Object(others)) => pairs.harm_in_objects(some, others),
                (Kind::Object(_), Kind::List(_) | Kind::Tuple(_)) => return Some(Harm::ReadsArray),
                (Kind::Nullable(_) | Kind::Union(_), _) if !first.checks.is_decimal => {
                    first.kind.children().into_iter().map(|inner| pairs.harm_if_overlapping(inner, later)).collect()
                }
                (_, Kind::Nullable(inner)) => return pairs.harm_if_overlapping(earlier, *inner),
                (Kind::List(_), Kind::List(_)) | (Kind::Tuple(_), Kind::Tuple(_)) => {
                    let items = first.kind.children().into_iter().zip(second.kind.children());
                    items.map(|(one, other)| pairs.harm(one, other)).collect()
                }
                (kind, Kind::Any) => {
                    let is_open = matches!(kind, Kind::Object(object) if is_open(object));
                    let parts = kind.children().into_iter().map(|part| pairs.harm(part, later));
                    parts.chain([is_open.then_some(Harm::LosesUnknown)]).collect()
                }
                _ => Vec::new(),
            };
            inside.push((breaks || !first.checks.rules.is_empty()).then_some(Harm::Breaks));
            // Losing unknown fields is no harm in every module, so any other harm comes first.
            inside.into_iter().flatten().min_by_key(|harm| matches!(harm, Harm::LosesUnknown))
        })
    }

    fn harm_in_objects(&mut self, earlier: &'a Object, later: &'a Object) -> Vec<Option<Harm<'a>>> {
        let mut harms = Vec::new();
        for field in &later.fields {
            harms.push(match earlier.member(&field.name) {
                Some(shape) => self.harm_if_overlapping(shape, field.shape),
                None => (!earlier.closed).then_some(Harm::Loses(&field.name)),
            });
        }
        if let Some(rest) = later.rest {
            let fields = earlier.fields.iter().filter(|field| later.field(&field.name).is_none());
            harms.extend(fields.map(|field| self.harm_if_overlapping(field.shape, rest)));
            harms.push(is_open(earlier).then_some(Harm::LosesUnknown));
        }
        harms
    }

    fn harm_if_overlapping(&mut self, earlier: ShapeId, later: ShapeId) -> Option<Harm<'a>> {
        self.overlaps(earlier, later).then(|| self.harm(earlier, later)).flatten()
    }
}
