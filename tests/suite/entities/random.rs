//! Random rows, rules and retrieves for the office.

use fastrand::Rng;
use rietveld::runtime::entity::{Attribute, EntityInfo, Role, ValueKind};
use rietveld::{Capabilities, Entity, Field, Filter, Policies};
use rietveld_tests::office::{Asset, Note, Skill, Staff, Tables, Team, uuid};
use serde_json::{Value, json};

const TEXTS: [&str; 12] = ["", "a", "A", "ab", "B", "é", "Éa", "z%", "a_b", "[a]*", "it's\\", "Σς"];

fn pick<T: Clone>(rng: &mut Rng, all: &[T]) -> T {
    all[rng.usize(..all.len())].clone()
}

fn operand(rng: &mut Rng, kind: ValueKind) -> Value {
    match kind {
        ValueKind::Boolean => rng.bool().into(),
        ValueKind::Integer => rng.i32(0..6).into(),
        ValueKind::Double => pick(rng, &[-0.5, 0.0, 0.1, 2.0, 1e20]).into(),
        ValueKind::Decimal => pick(rng, &["-1", "0.10", "0.1", "9.5", "10"]).into(),
        ValueKind::Enum => pick(rng, &["RED", "BLUE"]).into(),
        ValueKind::Uuid => uuid(rng.u64(0..4)).into(),
        ValueKind::Float => pick(rng, &[-0.5, 0.1, 2.0, 0.333_333_34]).into(),
        ValueKind::Date => pick(rng, &["1969-12-31", "2024-02-29", "2024-03-01"]).into(),
        ValueKind::Timestamp => {
            let day = pick(rng, &["01-15T23", "02-28T10", "02-29T10", "02-29T23", "03-09T00"]);
            format!("2024-{day}:00:0{}Z", pick(rng, &["0", "0.250", "1"])).into()
        }
        ValueKind::Json => json!({"theme": pick(rng, &["dark", "light"])}),
        _ => pick(rng, &TEXTS).into(),
    }
}

pub fn column(field: &Attribute) -> &'static str {
    field.settings.columns.first().unwrap_or(&field.name)
}

const KEYS: [&str; 5] = ["a", "b", "0", "a.\"b\\", "é"];

fn json_scalar(rng: &mut Rng) -> Value {
    pick(
        rng,
        &[
            json!(1),
            json!(2),
            json!(1.5),
            json!(9_007_199_254_740_993_i64),
            json!("1"),
            json!("a"),
            json!("É"),
            json!(true),
            json!(false),
        ],
    )
}

fn free_json(rng: &mut Rng, depth: u8) -> Value {
    match rng.u8(..8) {
        0..=3 if depth > 0 => {
            (0..4).map(|_| (pick(rng, &KEYS), free_json(rng, depth - 1))).collect()
        }
        4 | 5 if depth > 0 => (0..rng.u8(..4)).map(|_| free_json(rng, depth - 1)).collect(),
        6 => Value::Null,
        _ => json_scalar(rng),
    }
}

/// A value that the field can be compared with, as the wire has it.
fn operand_of(rng: &mut Rng, field: &Attribute) -> Value {
    let operand = operand(rng, field.item_kind().unwrap_or(field.kind()));
    if field.name == "checked" {
        operand.as_str().unwrap().trim_end_matches('Z').into()
    } else {
        operand
    }
}

pub fn value(rng: &mut Rng, field: &Attribute) -> Value {
    match field.name {
        _ if field.nullable && rng.u8(..3) == 0 => Value::Null,
        "extra" => free_json(rng, 2),
        // `money` has two decimal places, and SQLite's numbers no zeros at the end.
        "price" => pick(rng, &["-1.25", "0.11", "9.55", "10.01"]).into(),
        _ if field.item_kind().is_some() => {
            (0..rng.u8(..4)).map(|_| operand_of(rng, field)).collect()
        }
        _ => operand_of(rng, field),
    }
}

pub fn values(entity: &EntityInfo) -> impl Iterator<Item = &Attribute> {
    entity.attributes.iter().filter(|attribute| matches!(attribute.role, Role::Value))
}

/// An attribute that callers know of.
fn offered<'a>(rng: &mut Rng, entity: &'a EntityInfo) -> &'a Attribute {
    let known: Vec<_> =
        entity.attributes.iter().filter(|a| a.allows(Capabilities::SELECT)).collect();
    known[rng.usize(..known.len())]
}

fn row<E: Entity>(rng: &mut Rng, fixed: Value) -> Value {
    let mut row: Value =
        values(E::info()).map(|field| (column(field), value(rng, field))).collect();
    row.as_object_mut().unwrap().extend(fixed.as_object().unwrap().clone());
    row
}

pub fn tables(rng: &mut Rng) -> Tables {
    let mut tables = Tables::default();
    for id in 1..=3 {
        tables.teams.push(row::<Team>(rng, json!({"id": id})));
        tables.skills.push(row::<Skill>(rng, json!({"code": uuid(id)})));
    }
    for (book, page) in
        ["a", "B", "é"].into_iter().flat_map(|book| (1..=3).map(move |page| (book, page)))
    {
        let fixed = json!({"book": book, "page": page, "owner_id": rng.u8(1..=4)});
        tables.notes.push(row::<Note>(rng, fixed));
    }
    for id in 1..=5 {
        let (boss, pin) = (
            rng.bool().then(|| rng.u8(1..=2)),
            if rng.bool() { pick(rng, &tables.notes) } else { Value::Null },
        );
        let fixed = json!({"id": id, "team_id": rng.u8(1..=2), "boss_id": boss, "pin_book": pin["book"], "pin_page": pin["page"]});
        tables.staff.push(row::<Staff>(rng, fixed));
        let skills = (1..=3).filter(|_| rng.bool());
        tables
            .staff_skills
            .extend(skills.map(|skill| json!({"staff_id": id, "skill_code": uuid(skill)})));
    }
    for id in 1..=8 {
        let holder = rng.bool().then(|| rng.u8(1..=5));
        let kit = rng.bool().then(|| rng.u8(1..=3));
        let fixed = json!({"id": id, "serial": 9 - id, "holder_id": holder, "kit_serial": kit});
        tables.assets.push(row::<Asset>(rng, fixed));
    }
    rng.shuffle(&mut tables.staff);
    rng.shuffle(&mut tables.notes);
    tables
}

/// A rule whose condition is known twice: as a filter, and as plain code for the oracle.
#[derive(Clone, Debug)]
pub struct RandomRule {
    pub entity: &'static EntityInfo,
    pub covers: Vec<usize>,
    condition: u8,
    number: i32,
    restricted: bool,
}

/// The columns that conditions look at, beside keys and foreign keys.
const LOOKED_AT: [&str; 4] = ["level", "active", "public", "sizes"];

/// The one skill that a condition on staff looks at.
const BARRED_SKILL: u64 = 1;

/// A score that stands for NaN.
pub const NOT_A_NUMBER: f64 = -404.0;

impl RandomRule {
    pub fn holds(&self, row: &Value, tables: &Tables) -> bool {
        let number = i64::from(self.number);
        let is_senior = |id: &Value| {
            tables.staff.iter().any(|s| s["id"] == *id && s["level"].as_i64().unwrap() >= number)
        };
        match (self.entity.name, self.condition) {
            (_, 0) => true,
            ("Skill", _) => row["code"] != uuid(self.number as u64),
            ("Team", _) => row["id"] != number,
            ("Asset", _) => {
                !row["sizes"].as_array().is_some_and(|all| all.contains(&json!(number)))
            }
            ("Staff", 1) => is_senior(&row["id"]),
            ("Staff", 2) => row["active"] == true || row["team_id"] == number,
            ("Staff", 4) => !tables.staff_skills.iter().any(|pair| {
                pair["staff_id"] == row["id"] && pair["skill_code"] == uuid(BARRED_SKILL)
            }),
            ("Staff", _) => !is_senior(&row["boss_id"]),
            (_, 1) => row["public"] == true,
            _ => is_senior(&row["owner_id"]),
        }
    }

    fn add_to(&self, rules: &mut Policies) {
        let is_skill = |number| Skill::CODE.equals(uuid(number).parse::<uuid::Uuid>().unwrap());
        let senior = || Staff::LEVEL.gte(self.number);
        match (self.entity.name, self.condition) {
            ("Skill", _) => self.add(rules, !is_skill(self.number as u64)),
            ("Team", _) => self.add(rules, Team::ID.not(self.number)),
            ("Asset", _) => self.add(rules, !Asset::SIZES.has(self.number)),
            ("Staff", 1) => self.add(rules, senior()),
            ("Staff", 2) => self.add(
                rules,
                Staff::ACTIVE.equals(true).or(Staff::TEAM.is(Team::ID.equals(self.number))),
            ),
            ("Staff", 4) => self.add(rules, Staff::SKILLS.none(is_skill(BARRED_SKILL))),
            ("Staff", _) => self.add(rules, !Staff::BOSS.is(senior())),
            (_, 1) => self.add(rules, Note::PUBLIC.equals(true)),
            _ => self.add(rules, Note::OWNER.is(senior())),
        }
    }

    fn add<E: Entity>(&self, rules: &mut Policies, filter: Filter<E>) {
        let uncovered =
            (0..E::info().attributes.len()).filter(|index| !self.covers.contains(index));
        let rule = uncovered.fold(rules.on::<E>().allow_all(), |rule, index| {
            rule.except(Field::<E, ()>::at(index))
        });
        match (self.condition, self.restricted) {
            (0, _) => rule,
            (_, true) => rule.restricted_to(filter),
            (_, false) => rule.when(filter),
        };
    }
}

pub fn rules(rng: &mut Rng) -> Vec<RandomRule> {
    rules_among(rng, &[1, 2, 3, 4], &[1, 2, 2])
}

/// With only these of the conditions on staff and on notes.
pub fn rules_among(rng: &mut Rng, staff: &[u8], notes: &[u8]) -> Vec<RandomRule> {
    let mut rules = Vec::new();
    for (entity, conditions) in [
        (Team::info(), &[1][..]),
        (Staff::info(), staff),
        (Skill::info(), &[1]),
        (Note::info(), notes),
        (Asset::info(), &[1]),
    ] {
        // Mostly one rule that covers a lot on few rows, or most retrieves would be refused.
        for share in [0.97, 0.5, 0.3].into_iter().take(rng.usize(1..=3)) {
            let covers = (0..entity.attributes.len()).filter(|_| rng.f32() < share).collect();
            let restricted = share < 0.4 && rng.bool();
            let condition = if share < 0.9 && rng.u8(..4) == 0 { 0 } else { pick(rng, conditions) };
            rules.push(RandomRule { entity, covers, condition, number: rng.i32(1..4), restricted });
        }
    }
    rules
}

/// Gives new values to every field that no rule lets the caller read and no condition looks at, and
/// takes hidden rows away. With `breaks_checks`, some of those values cannot be sent.
pub fn scramble_what_is_hidden(
    rng: &mut Rng,
    tables: &Tables,
    rules: &[RandomRule],
    breaks_checks: bool,
) -> Tables {
    let mut changed = tables.clone();
    let mut scramble = |entity: &EntityInfo, rows: &mut Vec<Value>| {
        for row in rows {
            for field in values(entity).filter(|f| !f.settings.key && !LOOKED_AT.contains(&f.name))
            {
                let grants = |rule: &RandomRule| {
                    rule.entity == entity
                        && rule.covers.contains(&field.index)
                        && rule.holds(row, tables)
                };
                if !rules.iter().any(grants) {
                    row[column(field)] = match field.name {
                        "salary" if breaks_checks => json!(-1),
                        "score" if breaks_checks => json!(NOT_A_NUMBER),
                        _ => value(rng, field),
                    };
                }
            }
        }
    };
    scramble(Team::info(), &mut changed.teams);
    scramble(Staff::info(), &mut changed.staff);
    scramble(Skill::info(), &mut changed.skills);
    scramble(Note::info(), &mut changed.notes);
    scramble(Asset::info(), &mut changed.assets);
    // No condition looks at other notes, or at most skills, so a hidden one can go altogether.
    let is_visible = |entity: &EntityInfo, row: &Value| {
        rules.iter().any(|rule| rule.entity == entity && rule.holds(row, tables))
    };
    changed.notes.retain(|note| is_visible(Note::info(), note) || rng.bool());
    changed
        .skills
        .retain(|skill| is_visible(Skill::info(), skill) || skill["code"] == uuid(BARRED_SKILL));
    let skills = &changed.skills;
    changed
        .staff_skills
        .retain(|pair| skills.iter().any(|skill| skill["code"] == pair["skill_code"]));
    changed
}

pub fn policies(rules: &[RandomRule]) -> Policies {
    let mut policies = Policies::new();
    rules.iter().for_each(|rule| rule.add_to(&mut policies));
    policies
}

fn filter(rng: &mut Rng, entity: &EntityInfo, depth: u8) -> Value {
    let attribute = offered(rng, entity);
    match (rng.u8(..6), attribute.role, attribute.target()) {
        (0, ..) if depth > 0 => {
            json!({pick(rng, &["AND", "OR"]): [filter(rng, entity, depth - 1), filter(rng, entity, depth - 1)]})
        }
        (1, ..) => json!({"NOT": filter(rng, entity, depth)}),
        (_, _, Some(_)) if depth == 0 => filter(rng, entity, 0),
        (2, Role::One(_), _) => json!({attribute.name: {pick(rng, &["is", "isNot"]): null}}),
        (_, Role::One(_), Some(target)) => {
            json!({attribute.name: {pick(rng, &["is", "isNot"]): filter(rng, target, depth - 1)}})
        }
        (_, _, Some(target)) => {
            json!({attribute.name: {pick(rng, &["some", "every", "none"]): filter(rng, target, depth - 1)}})
        }
        _ if attribute.settings.path_filters => json!({attribute.name: path_operators(rng)}),
        _ if attribute.settings.list_filters && rng.u8(..6) > 0 => {
            json!({attribute.name: list_operators(rng, |rng| operand_of(rng, attribute))})
        }
        _ => json!({attribute.name: operators(rng, attribute)}),
    }
}

/// A filter on the inside of one of an asset's lists, or of its free JSON.
pub fn inner_filter(rng: &mut Rng) -> Value {
    let field = Asset::info()
        .attribute(pick(rng, &["tags", "sizes", "colours", "rates", "extra", "extra", "extra"]))
        .unwrap();
    let operators = if field.settings.path_filters {
        path_operators(rng)
    } else {
        list_operators(rng, |rng| operand_of(rng, field))
    };
    let filter = json!({field.name: operators});
    if rng.u8(..4) == 0 { json!({"NOT": filter}) } else { filter }
}

fn list_operators(rng: &mut Rng, item: impl Fn(&mut Rng) -> Value) -> Value {
    match pick(rng, &["has", "hasSome", "hasEvery"]) {
        "has" => json!({"has": item(rng)}),
        name => json!({name: (0..rng.u8(..3)).map(|_| item(rng)).collect::<Value>()}),
    }
}

fn path_operators(rng: &mut Rng) -> Value {
    let mut operators = match rng.u8(..7) {
        0 => json!({"isNull": rng.bool()}),
        1 => list_operators(rng, json_scalar),
        2 => {
            json!({pick(rng, &["in", "notIn"]): [json_scalar(rng), json_scalar(rng), json_scalar(rng)]})
        }
        3 => {
            json!({pick(rng, &["contains", "equals"]): pick(rng, &["é", "A", "1"]), "mode": pick(rng, &["default", "insensitive"])})
        }
        _ => json!({pick(rng, &["equals", "not", "lt", "lte", "gt", "gte"]): json_scalar(rng)}),
    };
    let step = |_| {
        if rng.u8(..4) == 0 {
            format!("[{}]", rng.u8(..2))
        } else {
            format!("[{}]", json!(pick(rng, &KEYS)))
        }
    };
    let steps: Vec<String> = (0..2).map(step).collect();
    operators["path"] = format!("${}", steps[..pick(rng, &[0, 1, 1, 1, 2])].concat()).into();
    operators
}

fn operators(rng: &mut Rng, field: &Attribute) -> Value {
    let kind = field.kind();
    let is_ordered = !matches!(kind, ValueKind::Boolean | ValueKind::Enum | ValueKind::Uuid);
    match rng.u8(..8) {
        _ if kind == ValueKind::Json => json!({"isNull": rng.bool()}),
        0 => json!({pick(rng, &["equals", "not"]): null}),
        1 => json!({pick(rng, &["in", "notIn"]): [operand_of(rng, field), operand_of(rng, field)]}),
        2..=4 if kind == ValueKind::Text => {
            let (name, text) = (
                pick(rng, &["contains", "startsWith", "endsWith", "equals"]),
                pick(rng, &["a", "É", "%", "_", "[", "*", "\\", "σ", "."]),
            );
            json!({name: text, "mode": pick(rng, &["default", "insensitive"])})
        }
        2..=5 if is_ordered => {
            json!({pick(rng, &["lt", "lte", "gt", "gte"]): operand_of(rng, field)})
        }
        _ => json!({pick(rng, &["equals", "not"]): operand_of(rng, field)}),
    }
}

fn sort_key(rng: &mut Rng, entity: &EntityInfo, depth: u8) -> Value {
    let attribute = offered(rng, entity);
    match (attribute.role, attribute.target()) {
        (Role::One(_), Some(target)) if depth > 0 => {
            json!({attribute.name: sort_key(rng, target, depth - 1)})
        }
        (Role::Value, _)
            if attribute.allows(Capabilities::ORDER_BY) && attribute.kind() != ValueKind::Json =>
        {
            json!({attribute.name: pick(rng, &["asc", "desc"])})
        }
        _ => sort_key(rng, entity, depth),
    }
}

pub fn retrieve(rng: &mut Rng, entity: &EntityInfo, is_list: bool, depth: u8) -> Value {
    let mut retrieve = json!({});
    for _ in 0..rng.usize(0..4) {
        let attribute = &entity.attributes[rng.usize(..entity.attributes.len())];
        let many = matches!(attribute.role, Role::Many(_));
        match attribute.target() {
            Some(target) if many && rng.u8(..3) == 0 => {
                retrieve["select"]["_count"]["select"][attribute.name] =
                    json!({"where": filter(rng, target, 1)});
            }
            Some(target) if depth > 0 => {
                retrieve["select"][attribute.name] = self::retrieve(rng, target, many, depth - 1)
            }
            None if attribute.allows(Capabilities::SELECT) => {
                retrieve["select"][attribute.name] = true.into()
            }
            _ => {}
        }
    }
    if is_list {
        let optional = [
            ("where", filter(rng, entity, 2)),
            ("orderBy", (0..rng.usize(1..3)).map(|_| sort_key(rng, entity, 2)).collect()),
            ("take", rng.u8(1..4).into()),
        ];
        optional
            .into_iter()
            .filter(|_| rng.u8(..3) > 0)
            .for_each(|(name, value)| retrieve[name] = value);
        match rng.u8(..6) {
            0 => retrieve["skip"] = 1.into(),
            1 => retrieve["select"]["_cursor"] = true.into(),
            2 | 3 if entity.settings.has_next => retrieve["select"]["_hasNext"] = true.into(),
            _ => {}
        }
    }
    retrieve
}
