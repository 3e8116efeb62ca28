//! Finds a union's variant from a value's JSON type, its tag or the names of its members.
//!
//! It answers as [`Catalog::nearest`] does, but from tables and with no JSON at hand. Where that takes
//! more than the outermost level of the value, as for `{"x": 1}` between `A {x: u8}` and `B {x: i8}`,
//! it has no answer.

use std::ops::RangeInclusive;

use jsonschema::json::SerdeJson;
use serde_json::Value;

use super::name_table::NameTable;
use super::shape::{Catalog, Kind, Object, Union};

/// What tells the variants of one union apart. Each answer is an index into [`Union::variants`].
#[derive(Default)]
pub(crate) struct VariantIndex {
    pub(crate) null: Option<usize>,
    pub(crate) boolean: Option<usize>,
    pub(crate) list: Option<usize>,
    /// The first that takes a number is its variant. One with a range takes only whole numbers in it.
    numbers: Vec<(usize, Option<RangeInclusive<i128>>)>,
    /// Each string that some variant lists, with its place in `choice_variants`.
    choices: NameTable,
    choice_variants: Vec<Option<usize>>,
    other_string: Option<usize>,
    /// The member whose value alone tells the variant of an object.
    pub(crate) tag: Option<Tag>,
    /// Each name that some object declares, with its place in `members`.
    pub(crate) member_names: NameTable,
    members: Vec<Member>,
    objects: Vec<ObjectVariant>,
    /// Whether a value that is valid for two variants is an error.
    is_exclusive: bool,
}

pub(crate) struct Tag {
    pub(crate) name: String,
    pub(crate) variants: NameTable,
}

/// A member's name, and what it is to each object that declares it.
#[derive(Default)]
pub(crate) struct Member {
    /// The strings that some object fixes it to.
    pub(crate) constants: NameTable,
    declarations: Vec<Declaration>,
    /// The variant of an object that has no other member.
    variant_alone: Option<usize>,
}

struct Declaration {
    object: usize,
    is_required: bool,
    /// Its number in [`Member::constants`].
    constant: Option<usize>,
}

/// A variant that is an object. A variant that is itself a union can have several.
struct ObjectVariant {
    variant: usize,
    required: usize,
    /// Whether it takes members that it does not declare.
    is_open: bool,
}

/// How the members that were seen so far fit one object.
#[derive(Clone, Copy, Default)]
pub(crate) struct Tally {
    declared: u32,
    required: u32,
    has_wrong_constant: bool,
}

impl VariantIndex {
    pub(crate) fn new(catalog: &Catalog, union: &Union) -> Self {
        let nearest = |value: Value| catalog.nearest::<SerdeJson>(union, &&value);
        let only = |value: Value| Some(nearest(value)).filter(|all| all.len() == 1)?.pop();
        let mut index = Self {
            null: only(Value::Null),
            boolean: only(true.into()),
            list: only(Value::Array(Vec::new())),
            is_exclusive: union.exclusive && union.tag.is_none(),
            ..Self::default()
        };
        index.numbers = match only(0.into()) {
            Some(variant) => vec![(variant, None)],
            None if index.is_exclusive => Vec::new(),
            None => unconstrained_numbers(catalog, union, nearest(0.into())),
        };
        let mut objects = Vec::new();
        let mut unlisted = String::from("?");
        for (variant, alternative) in union.variants.iter().enumerate() {
            for id in catalog.alternatives(alternative.shape) {
                match &catalog[id].kind {
                    Kind::Object(object) => objects.push((variant, Some(object))),
                    Kind::Any => objects.push((variant, None)),
                    Kind::Enum(choices) => {
                        for choice in choices {
                            index.choices.get_or_insert(&choice.value, index.choice_variants.len());
                            index.choice_variants.push(only(choice.value.as_str().into()));
                            unlisted += &choice.value;
                        }
                    }
                    _ => {}
                }
            }
        }
        index.other_string = only(unlisted.into());
        index.tag = union.tag.as_ref().and_then(|name| tag(catalog, name, &objects));
        for (variant, object) in objects {
            index.add_object(catalog, variant, object);
        }
        for member in 0..index.members.len() {
            index.members[member].variant_alone = index.find_variant_alone(&index.members[member]);
        }
        index
    }

    /// `object` is `None` for a variant that takes any JSON.
    fn add_object(&mut self, catalog: &Catalog, variant: usize, object: Option<&Object>) {
        let fields = object.map_or(&[][..], |object| &object.fields);
        for field in fields {
            let at = self.member_names.get_or_insert(&field.name, self.members.len());
            self.members.resize_with(self.member_names.len(), Member::default);
            let Member { constants, declarations, .. } = &mut self.members[at];
            let constant = catalog[field.shape].kind.constant();
            declarations.push(Declaration {
                object: self.objects.len(),
                is_required: field.required,
                constant: constant.map(|text| constants.get_or_insert(text, constants.len())),
            });
        }
        self.objects.push(ObjectVariant {
            variant,
            required: fields.iter().filter(|field| field.required).count(),
            is_open: object.is_none_or(|object| object.rest.is_some()),
        });
    }

    fn find_variant_alone(&self, member: &Member) -> Option<usize> {
        if member.constants.len() > 0 {
            return None;
        }
        let mut tallies = Vec::new();
        self.start(&mut tallies);
        member.count(None, &mut tallies);
        self.object(&tallies, 1)
    }

    /// `whole` is the number, if it has no fraction.
    pub(crate) fn number(&self, whole: Option<i128>) -> Option<usize> {
        let takes =
            |range: &RangeInclusive<i128>| whole.is_some_and(|whole| range.contains(&whole));
        let found = self.numbers.iter().find(|(_, range)| range.as_ref().is_none_or(takes));
        found.map(|(variant, _)| *variant)
    }

    #[inline]
    pub(crate) fn string(&self, text: &str) -> Option<usize> {
        self.choices.get(text).map_or(self.other_string, |at| self.choice_variants[at])
    }

    /// For an object with this one member, as an externally tagged variant is.
    #[inline]
    pub(crate) fn object_with_only(&self, name: &str) -> Option<usize> {
        self.member(self.member_names.get(name)?)?.variant_alone
    }

    /// The member with this number in `member_names`.
    #[inline]
    pub(crate) fn member(&self, number: usize) -> Option<&Member> {
        self.members.get(number)
    }

    /// Makes `tallies` ready to [count](Member::count) an object's members.
    #[inline]
    pub(crate) fn start(&self, tallies: &mut Vec<Tally>) {
        tallies.clear();
        tallies.resize(self.objects.len(), Tally::default());
    }

    /// For an object with so many members, of which the declared ones have been counted.
    pub(crate) fn object(&self, tallies: &[Tally], members: usize) -> Option<usize> {
        let mut nearest: Option<usize> = None;
        let mut least = (usize::MAX, usize::MAX);
        let mut complete = 0;
        for (object, tally) in self.objects.iter().zip(tallies) {
            if tally.has_wrong_constant {
                continue;
            }
            let unknown = if object.is_open { 0 } else { members - tally.declared as usize };
            let missing = object.required.saturating_sub(tally.required as usize);
            complete += usize::from(missing == 0);
            if (unknown, missing) < least {
                least = (unknown, missing);
                nearest = Some(object.variant);
            } else if (unknown, missing) == least && nearest != Some(object.variant) {
                nearest = None;
            }
        }
        nearest.filter(|_| !self.is_exclusive || complete < 2)
    }
}

impl Member {
    /// Counts the member for each object that declares it. `constant` is its value's number in `constants`.
    #[inline]
    pub(crate) fn count(&self, constant: Option<usize>, tallies: &mut [Tally]) {
        for declaration in &self.declarations {
            let Some(tally) = tallies.get_mut(declaration.object) else { continue };
            tally.declared += 1;
            tally.required += u32::from(declaration.is_required);
            tally.has_wrong_constant |=
                declaration.constant.is_some() && declaration.constant != constant;
        }
    }
}

/// The tag, if every object fixes it to a string of its own.
fn tag(catalog: &Catalog, name: &str, objects: &[(usize, Option<&Object>)]) -> Option<Tag> {
    let mut variants = NameTable::default();
    for (variant, object) in objects {
        let constant = catalog[(*object)?.field(name)?.shape].kind.constant()?;
        if variants.get_or_insert(constant, *variant) != *variant {
            return None;
        }
    }
    Some(Tag { name: name.to_owned(), variants })
}

/// The candidates up to the first whose kind does not say which numbers are valid for it.
fn unconstrained_numbers(
    catalog: &Catalog,
    union: &Union,
    candidates: Vec<usize>,
) -> Vec<(usize, Option<RangeInclusive<i128>>)> {
    let described = candidates.into_iter().map_while(|variant| {
        let shape = &catalog[union.variants[variant].shape];
        match &shape.kind {
            _ if !shape.constraints.is_empty() => None,
            Kind::Integer(range) => Some((variant, Some(range.clone()))),
            Kind::Number | Kind::Any => Some((variant, None)),
            _ => None,
        }
    });
    described.collect()
}
