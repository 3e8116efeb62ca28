//! Random rows, rules and retrieves for the office.

use fastrand::Rng;
use rietveld::runtime::entity::{Attribute, EntityInfo, Role, ValueKind};
use rietveld::{Capabilities, Entity, Field, Filter, Policies};
use rietveld_tests::office::{Note, Skill, Staff, Tables, Team, uuid};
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
        ValueKind::Timestamp => {
            format!("2024-02-2{}T10:00:0{}Z", rng.u8(8..10), pick(rng, &["0", "0.250", "1"])).into()
        }
        ValueKind::Json => json!({"theme": pick(rng, &["dark", "light"])}),
        _ => pick(rng, &TEXTS).into(),
    }
}

pub fn column(field: &Attribute) -> &'static str {
    field.settings.columns.first().unwrap_or(&field.name)
}

pub fn value(rng: &mut Rng, field: &Attribute) -> Value {
    if field.nullable && rng.u8(..3) == 0 { Value::Null } else { operand(rng, field.kind()) }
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
const LOOKED_AT: [&str; 3] = ["level", "active", "public"];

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
        _ => json!({attribute.name: operators(rng, attribute.kind())}),
    }
}

fn operators(rng: &mut Rng, kind: ValueKind) -> Value {
    let is_ordered = !matches!(kind, ValueKind::Boolean | ValueKind::Enum | ValueKind::Uuid);
    match rng.u8(..8) {
        _ if kind == ValueKind::Json => json!({"isNull": rng.bool()}),
        0 => json!({pick(rng, &["equals", "not"]): null}),
        1 => json!({pick(rng, &["in", "notIn"]): [operand(rng, kind), operand(rng, kind)]}),
        2..=4 if kind == ValueKind::Text => {
            let (name, text) = (
                pick(rng, &["contains", "startsWith", "endsWith", "equals"]),
                pick(rng, &["a", "É", "%", "_", "[", "*", "\\", "σ", "."]),
            );
            json!({name: text, "mode": pick(rng, &["default", "insensitive"])})
        }
        2..=5 if is_ordered => json!({pick(rng, &["lt", "lte", "gt", "gte"]): operand(rng, kind)}),
        _ => json!({pick(rng, &["equals", "not"]): operand(rng, kind)}),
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
            _ => {}
        }
    }
    retrieve
}
