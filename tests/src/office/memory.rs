//! Nests the tables' rows as deep as a query needs them, and no deeper.

use std::collections::BTreeMap;

use rietveld::runtime::entity::{Attribute, EntityInfo, Role};
use rietveld::runtime::retrieve::{Condition, Item, Query, Term};
use rietveld::{Entity, Retrieve, RetrieveError, Rows};
use serde::de::DeserializeOwned;
use serde_json::Value;

use super::Tables;

/// The relations to load, each with those below it.
#[derive(Default)]
struct Loads(BTreeMap<&'static str, Loads>);

impl Loads {
    fn of(query: &Query) -> Self {
        let mut loads = Self::default();
        loads.query(query);
        loads
    }

    fn along(paths: &[&'static str]) -> Self {
        let mut loads = Self::default();
        for path in paths {
            path.split('.').fold(&mut loads, |loads, name| loads.0.entry(name).or_default());
        }
        loads
    }

    fn below(&mut self, relation: &Attribute) -> &mut Self {
        self.0.entry(relation.name).or_default()
    }

    fn query(&mut self, query: &Query) {
        self.condition(&query.filter);
        query.order.iter().for_each(|sort| self.term(&sort.term));
        for item in Item::leaves(&query.items) {
            match item {
                Item::Value(_, views) => views.iter().for_each(|view| self.condition(&view.when)),
                Item::Related(relation, when, inner) => {
                    self.condition(when);
                    self.below(relation).query(inner);
                }
                Item::Count(relation, when, filter) => {
                    self.condition(when);
                    self.below(relation).condition(filter);
                }
                _ => {}
            }
        }
    }

    fn condition(&mut self, condition: &Condition) {
        match condition {
            Condition::All(parts) | Condition::Any(parts) => {
                parts.iter().for_each(|part| self.condition(part))
            }
            Condition::Not(inner) => self.condition(inner),
            Condition::Exists(relation, inner) => self.below(relation).condition(inner),
            Condition::Test(term, _) => self.term(term),
            _ => {}
        }
    }

    fn term(&mut self, term: &Term) {
        match term {
            Term::Through(relation, inner) => self.below(relation).term(inner),
            Term::Masked(when, inner) => {
                self.condition(when);
                self.term(inner);
            }
            _ => {}
        }
    }
}

impl Tables {
    pub fn apply<E: Entity>(&self, retrieve: &Retrieve<E>) -> Result<Rows<E>, RetrieveError> {
        retrieve.apply_json(&self.load(E::info(), &Loads::of(retrieve.query())))
    }

    /// Plain entities, with the relations at these paths loaded, such as `boss.team`.
    pub fn entities<E: Entity + DeserializeOwned>(&self, paths: &[&'static str]) -> Vec<E> {
        serde_json::from_value(self.load(E::info(), &Loads::along(paths)).into()).unwrap()
    }

    fn load(&self, entity: &EntityInfo, loads: &Loads) -> Vec<Value> {
        self.table(entity).iter().map(|row| self.nest(entity, row, loads)).collect()
    }

    fn table(&self, entity: &EntityInfo) -> &[Value] {
        match entity.name {
            "Team" => &self.teams,
            "Staff" => &self.staff,
            "Skill" => &self.skills,
            "Asset" => &self.assets,
            _ => &self.notes,
        }
    }

    fn nest(&self, entity: &EntityInfo, row: &Value, loads: &Loads) -> Value {
        let mut record = row.clone();
        if let Some(name) = row.get("full_name") {
            record["name"] = name.clone();
        }
        for (name, inner) in &loads.0 {
            let relation = entity.attribute(name).unwrap();
            let target = relation.target().unwrap();
            let related = self
                .table(target)
                .iter()
                .filter(|far| self.is_linked((entity.name, name), row, far));
            let mut related = related.map(|far| self.nest(target, far, inner));
            record[name] = match relation.role {
                Role::Many(_) => related.collect(),
                _ => related.next().into(),
            };
        }
        record
    }

    fn is_linked(&self, relation: (&str, &str), near: &Value, far: &Value) -> bool {
        let has = |staff: &Value, skill: &Value| {
            self.staff_skills
                .iter()
                .any(|pair| pair["staff_id"] == staff["id"] && pair["skill_code"] == skill["code"])
        };
        match relation {
            ("Team", _) => far["team_id"] == near["id"],
            ("Skill", _) => has(far, near),
            (_, "skills") => has(near, far),
            (_, "reports") => far["boss_id"] == near["id"],
            (_, "notes") => far["owner_id"] == near["id"],
            (_, "kit") => near["kit_serial"] == far["serial"],
            (_, "parts") => far["kit_serial"] == near["serial"],
            (_, "pinned") => near["pin_book"] == far["book"] && near["pin_page"] == far["page"],
            (_, one) => near[format!("{one}_id")] == far["id"],
        }
    }
}
