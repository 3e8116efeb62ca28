//! Random rules and random writes, judged by a model that shares no code with Rietveld's.

use std::collections::{BTreeMap, BTreeSet};

use fastrand::Rng;
use rietveld::WriteErrorKind::{self, Forbidden, MissingTarget, NotFound};
use rietveld::{Create, Delete, Filter, Policies, Update, WriteError};
use rietveld_sql::Tx;

use super::tracker::{Engine, Person, Task, Team, Tracker, owned_by, readable};

crate::on_both_engines!(no_sequence_of_writes_gets_past_the_rules);

/// A task's fields, each as a number. No team is 0.
type State = [i64; 4];
const POINTS: usize = 0;
const PRIVATE: usize = 1;
const OWNER: usize = 2;
const TEAM: usize = 3;

type Tasks = BTreeMap<i64, State>;
type Fields = BTreeMap<usize, i64>;

/// The secret team, and a team and a task that do not exist.
const SECRET: i64 = 2;
const MISSING: i64 = 1_000_000;

#[derive(Clone, Copy, Debug)]
enum When {
    Always,
    Mine,
    NotMine,
    Public,
    Small,
    InMyTeam,
    InNoTeam,
}

impl When {
    fn random(rng: &mut Rng) -> Self {
        use When::*;
        rng.choice([Always, Always, Mine, Mine, NotMine, Public, Small, InMyTeam, InNoTeam])
            .unwrap()
    }

    /// Person 1 is the only member of team 1, and person 2 of team 2.
    fn holds(self, me: i64, task: &State) -> bool {
        match self {
            Self::Always => true,
            Self::Mine => task[OWNER] == me,
            Self::NotMine => task[OWNER] != me,
            Self::Public => task[PRIVATE] == 0,
            Self::Small => task[POINTS] < 3,
            Self::InMyTeam => task[TEAM] == me,
            Self::InNoTeam => task[TEAM] == 0,
        }
    }

    fn filter(self, me: i64) -> Filter<Task> {
        match self {
            Self::Always => Filter::all([]),
            Self::Mine => owned_by(me),
            Self::NotMine => !owned_by(me),
            Self::Public => Task::PRIVATE.equals(false),
            Self::Small => Task::POINTS.lt(3),
            Self::InMyTeam => Task::TEAM.is(Team::MEMBERS.some(Person::ID.equals(me))),
            Self::InNoTeam => Task::TEAM.is_null(),
        }
    }
}

#[derive(Clone, Copy, Debug, PartialEq)]
enum Action {
    Create,
    Update,
    Delete,
}

#[derive(Debug)]
struct Rule {
    action: Action,
    covers: BTreeSet<usize>,
    when: When,
    after: Option<When>,
    /// The points that it fills in.
    sets: Option<i64>,
}

#[derive(Clone, Copy, Debug)]
enum Rows {
    Key(i64),
    Matching(When),
}

#[derive(Clone, Debug)]
struct Write {
    action: Action,
    rows: Rows,
    sent: Fields,
}

fn random_rule(rng: &mut Rng, may_set: bool) -> Rule {
    let action =
        rng.choice([Action::Create, Action::Update, Action::Update, Action::Delete]).unwrap();
    Rule {
        action,
        covers: (0..4).filter(|_| rng.u8(..4) > 0).collect(),
        when: When::random(rng),
        after: (action == Action::Update && rng.u8(..4) == 0).then(|| When::random(rng)),
        sets: (action != Action::Delete && may_set && rng.bool()).then(|| rng.i64(1..5)),
    }
}

fn random_write(rng: &mut Rng, tasks: &Tasks) -> Write {
    let action = rng
        .choice([Action::Create, Action::Update, Action::Update, Action::Update, Action::Delete])
        .unwrap();
    let key = rng.choice(tasks.keys().copied()).unwrap_or(MISSING);
    let rows = if rng.u8(..4) == 0 { Rows::Matching(When::random(rng)) } else { Rows::Key(key) };
    let values = [rng.i64(1..5), rng.i64(0..2), rng.i64(1..4), rng.i64(0..3)];
    let is_sent = |field: &usize| match action {
        Action::Create => *field == OWNER || rng.u8(..5) < 2,
        Action::Update => rng.u8(..5) < 2,
        Action::Delete => false,
    };
    Write {
        action,
        rows,
        sent: (0..4).filter(is_sent).map(|field| (field, values[field])).collect(),
    }
}

/// The fields of a rule, which are only known at run time.
struct Covered(Vec<usize>);

impl rietveld::Fields<Task> for Covered {
    fn indexes(&self) -> Vec<usize> {
        self.0.clone()
    }
}

fn policies(me: i64, rules: &[Rule]) -> Policies {
    let indexes =
        [Task::POINTS.index(), Task::PRIVATE.index(), Task::OWNER.index(), Task::TEAM.index()];
    let mut policies = readable(me);
    for rule in rules {
        let fields = Covered(rule.covers.iter().map(|field| indexes[*field]).collect());
        let when = rule.when.filter(me);
        let points = rule.sets.map(|points| points as i32);
        match rule.action {
            Action::Create => {
                let added = policies.on::<Task>().create(fields).when(when);
                if points.is_some() {
                    added.set(Task::POINTS, points);
                }
            }
            Action::Update => {
                let mut added = policies.on::<Task>().update(fields).when(when);
                if let Some(after) = rule.after {
                    added = added.after(after.filter(me));
                }
                if points.is_some() {
                    added.set(Task::POINTS, points);
                }
            }
            Action::Delete => _ = policies.on::<Task>().delete().when(when),
        }
    }
    policies
}

async fn run(tx: Tx, me: i64, write: &Write) -> Result<usize, WriteError> {
    macro_rules! with_fields {
        ($write:expr) => {{
            let sent = |field| write.sent.get(&field).copied();
            let team = sent(TEAM)
                .map_or(rietveld::Patch::Absent, |team| (team != 0).then_some(team).into());
            $write
                .patch(Task::POINTS, sent(POINTS).map(|points| points as i32))
                .patch(Task::PRIVATE, sent(PRIVATE).map(|flag| flag == 1))
                .patch(Task::OWNER, sent(OWNER))
                .patch(Task::TEAM, team)
        }};
    }
    match (write.action, write.rows) {
        (Action::Create, _) => {
            tx.create_returning_key(with_fields!(Create::new())).await.map(|_| 1)
        }
        (Action::Update, Rows::Key(key)) => tx.update_many(with_fields!(Update::by_key(key))).await,
        (Action::Update, Rows::Matching(when)) => {
            tx.update_many(with_fields!(Update::matching(when.filter(me)))).await
        }
        (Action::Delete, Rows::Key(key)) => tx.delete(Delete::<Task>::by_key(key)).await,
        (Action::Delete, Rows::Matching(when)) => {
            tx.delete(Delete::matching(when.filter(me))).await
        }
    }
}

fn is_visible(me: i64, task: &State) -> bool {
    task[PRIVATE] == 0 || task[OWNER] == me
}

fn is_hidden_team(me: i64, team: i64) -> bool {
    team == SECRET && me != SECRET
}

/// The rows that a write is for. Its filter sees a hidden team as none.
fn addressed(me: i64, write: &Write, tasks: &Tasks) -> Vec<i64> {
    let matches = |id: i64, task: &State| match write.rows {
        Rows::Key(key) => id == key,
        Rows::Matching(when) => {
            let mut seen = *task;
            if is_hidden_team(me, seen[TEAM]) {
                seen[TEAM] = 0;
            }
            when.holds(me, &seen)
        }
    };
    let visible = tasks.iter().filter(|(id, task)| is_visible(me, task) && matches(**id, task));
    visible.map(|(id, _)| *id).filter(|_| write.action != Action::Create).collect()
}

/// A row with what is sent, and with the table's defaults if it is new.
fn applied(before: Option<&State>, sent: &Fields) -> State {
    let mut task = before.copied().unwrap_or([1, 0, 0, 0]);
    sent.iter().for_each(|(field, value)| task[*field] = *value);
    task
}

/// Whether the rules allow this very change of one row.
fn is_allowed(
    me: i64,
    rules: &[Rule],
    write: &Write,
    before: Option<&State>,
    after: Option<&State>,
) -> bool {
    let holds = |rule: &&Rule| {
        rule.action == write.action
            && before.is_none_or(|task| rule.when.holds(me, task))
            && after.is_none_or(|task| rule.after.unwrap_or(rule.when).holds(me, task))
            && (write.sent.is_empty()
                || rule.sets.is_none_or(|points| after.is_some_and(|task| task[POINTS] == points)))
    };
    let holding: Vec<&Rule> = rules.iter().filter(holds).collect();
    let is_covered = |field: &usize| {
        holding
            .iter()
            .any(|rule| rule.covers.contains(field) || (*field == POINTS && rule.sets.is_some()))
    };
    let mut expected = applied(before, &write.sent);
    if let Some(after) = after
        && !write.sent.is_empty()
        && !write.sent.contains_key(&POINTS)
        && holding.iter().any(|rule| rule.sets.is_some())
    {
        expected[POINTS] = after[POINTS];
    }
    !holding.is_empty()
        && write.sent.keys().all(is_covered)
        && after.is_none_or(|after| *after == expected)
}

/// The errors that a write may get, where no rule sets a value. With none, it has to succeed.
fn possible_errors(me: i64, rules: &[Rule], write: &Write, tasks: &Tasks) -> Vec<WriteErrorKind> {
    let rows = addressed(me, write, tasks);
    let states: Vec<Option<&State>> = match write.action {
        Action::Create => vec![None],
        Action::Update | Action::Delete => rows.iter().map(|id| tasks.get(id)).collect(),
    };
    let is_forbidden = states.iter().any(|before| {
        let after = (write.action != Action::Delete).then(|| applied(*before, &write.sent));
        !is_allowed(me, rules, write, *before, after.as_ref())
    });
    let errors = [
        (NotFound, states.is_empty() && matches!(write.rows, Rows::Key(_))),
        (Forbidden, is_forbidden),
        (MissingTarget, write.sent.get(&TEAM).is_some_and(|team| is_hidden_team(me, *team))),
    ];
    errors.into_iter().filter(|(_, applies)| *applies).map(|(kind, _)| kind).collect()
}

async fn stored(tracker: &Tracker) -> Tasks {
    let rows =
        tracker.tasks(&["id", "points", "private", "owner_id", "coalesce(team_id, 0)"]).await;
    let read = |row: &String| {
        let numbers: Vec<i64> = row.split(' ').map(|number| number.parse().unwrap()).collect();
        (numbers[0], numbers[1..].try_into().unwrap())
    };
    rows.iter().map(read).collect()
}

async fn no_sequence_of_writes_gets_past_the_rules(engine: Engine) {
    let tracker = Tracker::new(engine).await;
    let title = match engine {
        Engine::Sqlite => "ALTER TABLE task DROP COLUMN title",
        Engine::Postgres => "ALTER TABLE task ALTER COLUMN title SET DEFAULT 'x'",
    };
    tracker.database.run(title).await;
    let mut outcomes: BTreeMap<String, usize> = BTreeMap::new();
    for seed in 0..60 {
        let rng = &mut Rng::with_seed(seed);
        let may_set = seed % 2 == 1;
        let rules: Vec<Rule> = (0..rng.usize(3..9)).map(|_| random_rule(rng, may_set)).collect();
        let refill = "DELETE FROM task; INSERT INTO task (points, private, owner_id, team_id)
            VALUES (1, false, 1, 1), (2, true, 1, NULL), (3, false, 2, 2), (4, true, 2, 1), (1, true, 3, 2)";
        tracker.database.run(refill).await;
        let mut before = stored(&tracker).await;
        for _ in 0..25 {
            let me = rng.i64(1..4);
            let write = random_write(rng, &before);
            let case =
                format!("seed {seed}: person {me}, {write:?} on {before:?} under {rules:#?}");
            // The transaction commits whatever the write says, so a refusal has to have changed nothing by itself.
            let attempt = async |write: &Write| {
                tracker
                    .write(policies(me, &rules), async |tx| Ok(run(tx, me, write).await))
                    .await
                    .unwrap()
            };
            let result = attempt(&write).await;
            let after = stored(&tracker).await;
            let rows = addressed(me, &write, &before);
            let possible = possible_errors(me, &rules, &write, &before);
            match &result {
                Ok(count) => {
                    assert!(
                        !possible.contains(&MissingTarget) && !possible.contains(&NotFound),
                        "{case}"
                    );
                    let new: Vec<i64> =
                        after.keys().copied().filter(|id| !before.contains_key(id)).collect();
                    assert_eq!(new.len(), usize::from(write.action == Action::Create), "{case}");
                    assert_eq!(*count, rows.len() + new.len(), "{case}");
                    for id in before.keys().chain(&new) {
                        let is_written = rows.contains(id) || new.contains(id);
                        assert_eq!(
                            after.contains_key(id),
                            !is_written || write.action != Action::Delete,
                            "{case}"
                        );
                        let is_right = match is_written {
                            true => is_allowed(me, &rules, &write, before.get(id), after.get(id)),
                            false => before.get(id) == after.get(id),
                        };
                        assert!(is_right, "row {id} became {:?}; {case}", after.get(id));
                    }
                }
                Err(error) => {
                    assert_eq!(after, before, "{case}");
                    let is_expected =
                        possible.contains(&error.kind()) || (may_set && error.kind() == Forbidden);
                    assert!(is_expected, "{error:?}; {case}");
                }
            }
            let mut missing = write.clone();
            if possible.contains(&NotFound) {
                missing.rows = Rows::Key(MISSING);
            }
            if possible.contains(&MissingTarget) {
                missing.sent.insert(TEAM, MISSING);
            }
            if possible.contains(&NotFound) || possible.contains(&MissingTarget) {
                assert_eq!(
                    format!("{:?}", attempt(&missing).await),
                    format!("{result:?}"),
                    "{case}"
                );
            }
            let outcome = result.map_or_else(
                |error| format!("{:?}", error.kind()),
                |_| format!("{:?}", write.action),
            );
            *outcomes.entry(outcome).or_default() += 1;
            before = after;
        }
    }
    assert!(outcomes.len() == 6 && outcomes.values().all(|count| *count >= 30), "{outcomes:?}");
}
