//! Asks serde what it takes a name for that the schema does not have.
//!
//! serde lists its aliases only to a `Deserializer` that it calls directly, and so not under `flatten` or a tag.
//! Its behaviour shows them everywhere. Given an alias twice, it reports a duplicate of the field. And it reads a
//! variant's alias as the same value as the variant's name. The inputs for these questions are generated, so serde
//! sees nothing of an unvalidated request but a name, a short scalar, and valid values around them.

use std::cell::RefCell;
use std::collections::{BTreeSet, HashMap, VecDeque};
use std::panic::{AssertUnwindSafe, catch_unwind};
use std::sync::{OnceLock, PoisonError, RwLock};

use serde_json::{Value, json};

use crate::decode::samples::{Members, Place, Samples};
use crate::schema::catalog::{Reading, RoundTrip};
use crate::schema::shape::{Catalog, Kind, Object, ShapeId, Union};

/// A name that no type has.
const NONSENSE: &str = "\u{1}unknown";

/// Bounds the generated inputs that serde reads for one request, beyond a few for each type of object.
const MOST_READS: usize = 20_000;

/// Bounds the bytes that serde reads again of one request, where the caller's values stand in for generated ones.
const MOST_BYTES_REREAD: usize = 1 << 20;

/// Bounds on the answers that are kept between requests.
const MOST_CACHED: usize = 1024;
const LONGEST_CACHED: usize = 64;

/// What serde takes a name for.
#[derive(Clone, PartialEq)]
pub(super) enum Meaning {
    Unknown,
    /// Another name for this field or variant.
    Alias(String),
    /// This variant, as it does any name that it does not know: `#[serde(other)]`.
    CatchAll(String),
    /// Some field, but it does not show which.
    Unidentified,
}

/// The questions that can be asked about one input type, and the answers so far.
pub(in crate::decode) struct Lookup {
    catalog: Catalog,
    root: ShapeId,
    round_trip: RoundTrip,
    /// Made when the first unknown name arrives.
    sites: OnceLock<HashMap<ShapeId, Site>>,
    cache: RwLock<HashMap<(ShapeId, String), Meaning>>,
    /// Made when the first input arrives.
    ambiguous: OnceLock<Vec<ShapeId>>,
}

/// An object or an enum somewhere in the input.
struct Site {
    place: Place,
    required: Members,
    all: Members,
    /// A value for the object's map, if it flattens one, or else `null`.
    filler: Value,
    /// Whether serde reads [`all`](Self::all). `None` if that panics.
    reads_all: OnceLock<Option<bool>>,
}

/// The reads that one request has left.
pub(super) struct Allowance(usize);

impl Default for Allowance {
    fn default() -> Self {
        Self(MOST_READS)
    }
}

impl Allowance {
    /// For questions that each hold an input of this size.
    pub(super) fn for_input(bytes: usize) -> Self {
        Self((MOST_BYTES_REREAD / bytes.max(1)).clamp(4, MOST_READS))
    }

    pub(super) fn is_spent(&self) -> bool {
        self.0 == 0
    }

    /// Takes one read, if any is left.
    fn spend(&mut self) -> bool {
        self.0.checked_sub(1).map(|left| self.0 = left).is_some()
    }
}

impl Lookup {
    pub(in crate::decode) fn new(catalog: &Catalog, root: ShapeId, round_trip: RoundTrip) -> Self {
        Self {
            catalog: catalog.clone(),
            root,
            round_trip,
            sites: OnceLock::new(),
            cache: RwLock::default(),
            ambiguous: OnceLock::new(),
        }
    }

    /// The variants of untagged enums that have an alias which is also the name of a later variant's field.
    /// An input can be valid as the later one, and still be read as such a variant.
    #[inline]
    pub(in crate::decode) fn ambiguous_variants(&self) -> &[ShapeId] {
        self.ambiguous.get_or_init(|| {
            let found = RefCell::new(Vec::new());
            self.catalog.reaches(self.root, |shape| {
                if let (Kind::Union(union), Some(_)) = (&shape.kind, &shape.checks.untagged) {
                    found.borrow_mut().extend(self.find_ambiguous(union));
                }
                false
            });
            found.into_inner()
        })
    }

    fn find_ambiguous(&self, union: &Union) -> Vec<ShapeId> {
        let ids =
            union.variants.iter().flat_map(|variant| self.catalog.alternatives(variant.shape));
        let objects: Vec<(ShapeId, &Object)> = ids
            .filter_map(|id| match &self.catalog[id].kind {
                Kind::Object(object) => Some((id, object)),
                _ => None,
            })
            .collect();
        let is_ambiguous = |at: usize, id: ShapeId, object: &Object| {
            let later = objects[at + 1..].iter().flat_map(|(_, later)| &later.fields);
            let undeclared = later.filter(|field| object.field(&field.name).is_none());
            let names: BTreeSet<&String> = undeclared.map(|field| &field.name).collect();
            let given: Members =
                names.into_iter().map(|name| (name.clone(), Value::Null)).collect();
            !given.is_empty()
                && (self.fields(id, &given, None, &mut Allowance::default()).iter())
                    .any(|meaning| matches!(meaning, Meaning::Alias(_)))
        };
        let ambiguous =
            objects.iter().enumerate().filter(|(at, (id, object))| is_ambiguous(*at, *id, object));
        ambiguous.map(|(_, (id, _))| *id).collect()
    }

    pub(super) fn cached(&self, key: &(ShapeId, String)) -> Option<Meaning> {
        self.cache.read().unwrap_or_else(PoisonError::into_inner).get(key).cloned()
    }

    fn remember(&self, id: ShapeId, name: &str, meaning: &Meaning) {
        if name.len() > LONGEST_CACHED {
            return;
        }
        let mut cache = self.cache.write().unwrap_or_else(PoisonError::into_inner);
        if cache.len() == MOST_CACHED {
            cache.clear();
        }
        cache.insert((id, name.to_owned()), meaning.clone());
    }

    /// The meaning of each of the `given` members of an object. One read settles any number of unknown ones.
    /// `beside` are valid members of that object, for a type that refuses the generated ones.
    pub(super) fn fields(
        &self,
        id: ShapeId,
        given: &[(String, Value)],
        beside: Option<&Members>,
        allowance: &mut Allowance,
    ) -> Vec<Meaning> {
        match self.site(id) {
            Some(site) => self.fields_at(site, given, beside, allowance),
            None => vec![Meaning::Unknown; given.len()],
        }
    }

    /// Whether serde refuses the generated values in or around the object, so that an alias can go unseen.
    pub(super) fn is_inconclusive(&self, id: ShapeId) -> bool {
        self.site(id).is_some_and(|site| site.reads_all.get() == Some(&Some(false)))
    }

    /// As [`fields`](Self::fields), for the object at `pointer` in a valid `input`, which stands in for generated values.
    pub(super) fn fields_in_input(
        &self,
        id: ShapeId,
        given: &[(String, Value)],
        input: &Value,
        pointer: &str,
        allowance: &mut Allowance,
    ) -> Option<Vec<Meaning>> {
        let generated = self.site(id)?;
        let (place, required) = Place::in_input(id, input, pointer)?;
        let site = Site {
            place,
            required,
            all: generated.all.clone(),
            filler: generated.filler.clone(),
            reads_all: OnceLock::from(Some(false)),
        };
        Some(self.fields_at(&site, given, None, allowance))
    }

    fn fields_at(
        &self,
        site: &Site,
        given: &[(String, Value)],
        beside: Option<&Members>,
        allowance: &mut Allowance,
    ) -> Vec<Meaning> {
        let id = site.place.shape;
        let all = |meaning| vec![meaning; given.len()];
        let Some(generated) = self.neighbours(site) else { return all(Meaning::Unknown) };
        let is_conclusive = site.reads_all.get() == Some(&Some(true));
        let borrowed = beside.filter(|_| !is_conclusive).map(|beside| {
            let others =
                generated.iter().filter(|(name, _)| beside.iter().all(|(other, _)| other != name));
            let required =
                beside.iter().filter(|(name, _)| generated.iter().any(|(other, _)| other == name));
            others.chain(required).cloned().collect::<Members>()
        });
        let neighbours = borrowed.as_ref().unwrap_or(generated);
        let twice = |names: &mut dyn Iterator<Item = &str>| {
            let members: Members =
                names.map(|name| (name.to_owned(), site.filler.clone())).collect();
            let json = site.place.with_members(members.iter().chain(&members).chain(neighbours));
            let mut reading = self.read(&json)?;
            // A flattened map has the names themselves in it.
            if super::has_flattened_map(&self.catalog[id])
                && let Ok(Some(written)) = &mut reading
                && let Some(Value::Object(members)) = written.pointer_mut(&site.place.pointer)
            {
                members.retain(|name, _| site.all.iter().any(|(field, _)| field == name));
            }
            Some(reading)
        };
        let with_nonsense = || twice(&mut [NONSENSE].into_iter());
        let Some(usual) = with_nonsense() else { return all(Meaning::Unknown) };
        let reading = twice(&mut given.iter().map(|(name, _)| name.as_str()));
        let is_usual = |reading: &Reading| {
            *reading == usual
                || with_nonsense().is_some_and(|again| is_alike([&usual, &again], reading))
        };
        if reading.as_ref().is_some_and(is_usual) {
            for (name, _) in
                given.iter().take(MOST_CACHED / 16).filter(|_| is_conclusive || usual.is_ok())
            {
                self.remember(id, name, &Meaning::Unknown);
            }
            return all(Meaning::Unknown);
        }
        // Only a refusal proves that serde knows a name, and not one that differs for every name by quoting it.
        let quotes_names = usual.as_ref().is_err_and(|cause| cause.contains(&NONSENSE[1..]));
        let is_known = !quotes_names && matches!(reading, Some(Err(_)));
        let otherwise = if is_known { Meaning::Unidentified } else { Meaning::Unknown };
        match given {
            _ if !allowance.spend() => all(otherwise),
            [(name, value)] => {
                let meaning = self.identify(site, neighbours, name, value, allowance);
                // Where serde gives no reasons, another request's value would show no more.
                let is_settled = allowance.0 > 0 && matches!(reading, Some(Ok(_)));
                let meaning = meaning.or(is_settled.then_some(Meaning::Unknown));
                meaning.iter().for_each(|meaning| self.remember(id, name, meaning));
                vec![meaning.unwrap_or(otherwise)]
            }
            _ => {
                let (first, second) = given.split_at(given.len() / 2);
                [first, second].map(|half| self.fields_at(site, half, beside, allowance)).concat()
            }
        }
    }

    /// The fields to put beside a name. All of them are best, since a flattened `Option` needs all of its own.
    fn neighbours<'s>(&self, site: &'s Site) -> Option<&'s Members> {
        let reads_all = || Some(self.read(&site.place.with_members(&site.all))?.is_ok());
        Some(if (*site.reads_all.get_or_init(reads_all))? { &site.all } else { &site.required })
    }

    /// Which field `name` stands for.
    fn identify(
        &self,
        site: &Site,
        neighbours: &Members,
        name: &str,
        given: &Value,
        allowance: &mut Allowance,
    ) -> Option<Meaning> {
        let spare = [json!(null), json!([]), json!({}), json!(""), json!(1), json!(true)];
        let samples = site.all.iter().map(|(_, sample)| sample);
        for value in [given].into_iter().chain(samples).chain(&spare) {
            let member = (name.to_owned(), value.clone());
            let json = site.place.with_members([&member, &member].into_iter().chain(neighbours));
            let Err(cause) = self.read_within(&json, allowance)? else { continue };
            if cause.starts_with(&format!("unknown field `{name}`")) {
                return Some(Meaning::Unknown);
            }
            let duplicate = cause.strip_prefix("duplicate field `");
            if let Some(field) = duplicate.and_then(|rest| rest.strip_suffix('`')) {
                // A field that the schema leaves out stays out of callers' reach, under any name.
                let is_published = site.all.iter().any(|(published, _)| published == field);
                let alias = is_published.then(|| Meaning::Alias(field.to_owned()));
                return Some(alias.unwrap_or(Meaning::Unknown));
            }
        }
        // An untagged enum and a flattened `Option` give no reasons, and an external tag is no field.
        // A sample that equals its field's default shows nothing, so the caller's value is tried next.
        for replacement in [None, Some(given)] {
            let mut found = Vec::new();
            for (field, sample) in &site.all {
                let value = replacement.unwrap_or(sample);
                let with_name =
                    |name: &str| site.with_member(neighbours, field, name, value.clone());
                let [published, others @ ..] = [field, name, NONSENSE].map(with_name);
                let (reading, alike) = self.compare(&published, &others, allowance)?;
                if alike == [true, false] && (replacement.is_none() || reading.is_ok()) {
                    found.push(Meaning::Alias(field.clone()));
                }
            }
            if let Some(meaning) = found.pop() {
                return found.is_empty().then_some(meaning);
            }
        }
        None
    }

    /// Which variant of an enum `name` stands for, as the whole value or as the value of its `tag`.
    pub(super) fn variant(
        &self,
        id: ShapeId,
        tag: Option<&str>,
        name: &str,
        allowance: &mut Allowance,
    ) -> Meaning {
        self.cached(&(id, name.to_owned())).unwrap_or_else(|| {
            let meaning = self.compare_variants(id, tag, name, allowance);
            meaning.iter().for_each(|meaning| self.remember(id, name, meaning));
            meaning.unwrap_or(Meaning::Unknown)
        })
    }

    fn compare_variants(
        &self,
        id: ShapeId,
        tag: Option<&str>,
        name: &str,
        allowance: &mut Allowance,
    ) -> Option<Meaning> {
        let mut found = Vec::new();
        for shape in self.catalog.alternatives(id) {
            let Some(site) = self.site(shape) else { continue };
            let variants: Vec<&str> = match (&self.catalog[shape].kind, tag) {
                (Kind::Enum(choices), None) => {
                    choices.iter().map(|choice| &*choice.value).collect()
                }
                (Kind::Object(object), Some(tag)) => {
                    vec![self.catalog[object.field(tag)?.shape].kind.constant()?]
                }
                _ => continue,
            };
            let with_name = |name: &str| match tag {
                Some(tag) => site.with_member(&site.required, tag, tag, name.into()),
                None => site.place.with(&name.into()),
            };
            let (reading, alike) =
                self.compare(&with_name(name), &[with_name(NONSENSE)], allowance)?;
            match (reading, alike == [true]) {
                (Err(cause), _) if cause.starts_with("unknown variant") => {
                    return Some(Meaning::Unknown);
                }
                (Err(_), true) => continue,
                (Ok(_), true) if name != NONSENSE => {
                    return Some(self.variant(id, tag, NONSENSE, allowance));
                }
                _ => {}
            }
            let inputs: Vec<String> = variants.iter().copied().map(with_name).collect();
            let alike = self.compare(&with_name(name), &inputs, allowance)?.1;
            let meaning = if name == NONSENSE { Meaning::CatchAll } else { Meaning::Alias };
            let matching = variants.into_iter().zip(alike).filter(|(_, is_alike)| *is_alike);
            found.extend(matching.map(|(variant, _)| meaning(variant.to_owned())));
        }
        Some(found.pop().filter(|_| found.is_empty()).unwrap_or(Meaning::Unknown))
    }

    /// How serde reads `json`, and whether it reads each of `others` alike.
    fn compare(
        &self,
        json: &str,
        others: &[String],
        allowance: &mut Allowance,
    ) -> Option<(Reading, Vec<bool>)> {
        let before = self.read_within(json, allowance)?;
        let others: Vec<Reading> =
            others.iter().map(|json| self.read_within(json, allowance)).collect::<Option<_>>()?;
        let after = self.read(json)?;
        let alike = others.iter().map(|other| is_alike([&before, &after], other)).collect();
        Some((before, alike))
    }

    fn read_within(&self, json: &str, allowance: &mut Allowance) -> Option<Reading> {
        allowance.spend().then(|| self.read(json)).flatten()
    }

    /// `None` if the user's code panics.
    fn read(&self, json: &str) -> Option<Reading> {
        catch_unwind(AssertUnwindSafe(|| self.round_trip.read(json))).ok()
    }

    fn site(&self, id: ShapeId) -> Option<&Site> {
        let find = || catch_unwind(AssertUnwindSafe(|| self.find_sites())).unwrap_or_default();
        self.sites.get_or_init(find).get(&id)
    }

    /// The nearest place of each object and enum, outside of untagged enums if it has one there.
    fn find_sites(&self) -> HashMap<ShapeId, Site> {
        let mut samples = Samples::new(&self.catalog);
        let mut sites = HashMap::<ShapeId, Site>::new();
        let mut pending = VecDeque::from([Place::root(&self.catalog, self.root)]);
        while let Some(place) = pending.pop_front() {
            let kind = &self.catalog[place.shape].kind;
            let is_better = |site: &Site| site.place.is_in_untagged && !place.is_in_untagged;
            if (kind.is_leaf() && !matches!(kind, Kind::Enum(_)))
                || !sites.get(&place.shape).is_none_or(is_better)
            {
                continue;
            }
            pending.extend(samples.children(&place));
            let mut site = Site {
                place,
                required: Members::new(),
                all: Members::new(),
                filler: Value::Null,
                reads_all: OnceLock::new(),
            };
            if let Kind::Object(object) = kind {
                site.required = samples.required(object).unwrap_or_default();
                site.all = samples.all(object);
                site.filler =
                    object.rest.and_then(|rest| samples.smallest(rest)).unwrap_or_default();
            }
            sites.insert(site.place.shape, site);
        }
        sites
    }
}

impl Site {
    /// A whole input in which the object has `members`, with another one in place of `field`.
    fn with_member(&self, members: &Members, field: &str, name: &str, value: Value) -> String {
        let others = members.iter().filter(|(other, _)| other != field);
        self.place.with_members([&(name.to_owned(), value)].into_iter().chain(others))
    }
}

/// Whether `other` is like two readings of one input, made before and after it. Where those differ from each other,
/// as a default of the current time does, anything goes.
fn is_alike(readings: [&Reading; 2], other: &Reading) -> bool {
    fn agrees(before: &Value, after: &Value, other: &Value) -> bool {
        match (before, other) {
            _ if before == after => before == other,
            (Value::Object(members), Value::Object(others)) => {
                members.len() == others.len()
                    && members
                        .iter()
                        .all(|(name, member)| agrees(member, &after[name], &other[name]))
            }
            (Value::Array(items), Value::Array(others)) => {
                items.len() == others.len()
                    && items
                        .iter()
                        .enumerate()
                        .all(|(at, item)| agrees(item, &after[at], &other[at]))
            }
            _ => !before.is_object() && !before.is_array(),
        }
    }
    match (readings, other) {
        ([Ok(Some(before)), Ok(Some(after))], Ok(Some(other))) => agrees(before, after, other),
        ([before, _], other) => before == other,
    }
}
