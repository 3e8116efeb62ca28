//! Whether one condition provably stays inside another. A "no" may only mean "not proved".

use crate::query::{Condition, Test};

pub(super) fn implies(given: &Condition, goal: &Condition) -> bool {
    match (given, goal) {
        (_, Condition::All(goals)) => goals.iter().all(|goal| implies(given, goal)),
        (Condition::Any(cases), _) => cases.iter().all(|case| implies(case, goal)),
        (Condition::All(facts), _) if facts.iter().any(|fact| implies(fact, goal)) => true,
        // `id in [1, 2]` is inside `id = 1 or id = 2`, though inside neither alone.
        (Condition::Test(term, Test::OneOf(values)), Condition::Any(_)) if values.len() != 1 => {
            let single = |value| Condition::Test(term.clone(), Test::OneOf(vec![value]));
            values.iter().all(|value| implies(&single(value.clone()), goal))
        }
        (_, Condition::Any(goals)) => goals.iter().any(|goal| implies(given, goal)),
        (Condition::Not(given), Condition::Not(goal)) => implies(goal, given),
        (Condition::Exists(one, given), Condition::Exists(other, goal)) => {
            one == other && implies(given, goal)
        }
        (Condition::Test(one, given), Condition::Test(other, goal)) => {
            one == other && test_implies(given, goal)
        }
        (Condition::Test(one, Test::OneOf(values)), Condition::Not(goal)) => {
            matches!(&**goal, Condition::Test(other, test) if one == other && !values.iter().any(|v| test.passes(v)))
        }
        _ => false,
    }
}

fn test_implies(given: &Test, goal: &Test) -> bool {
    match (given, goal) {
        (Test::OneOf(values), _) => values.iter().all(|value| goal.passes(value)),
        (
            Test::Beyond(side, bound),
            Test::Beyond(other, limit) | Test::AtOrBeyond(other, limit),
        ) => side == other && bound.compare(limit) != side.reverse(),
        (Test::AtOrBeyond(side, bound), Test::Beyond(other, _) | Test::AtOrBeyond(other, _)) => {
            side == other && goal.passes(bound)
        }
        _ => given == goal,
    }
}
