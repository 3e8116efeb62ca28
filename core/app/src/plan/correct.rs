//! Removes, replaces and moves steps, and settles which binding of each service counts.

use std::collections::{HashMap, HashSet};

use rietveld::Mistakes;

use crate::plugin::{Correction, Item, ROOT, Side, Subject, Tree};
use crate::services::Key;
use crate::steps::Action;

/// Applies each plugin's corrections to `steps`. `post_order` has a parent after its children, so
/// where both change a step, the parent's change is the one that stays.
pub(super) fn correct(
    tree: &Tree,
    steps: Vec<usize>,
    post_order: &[usize],
    mistakes: &mut Mistakes,
) -> Vec<usize> {
    let mut corrector = Corrector { steps, replaced: HashMap::new(), mistakes };
    corrector.check_addresses(tree);
    for &by in post_order {
        for correction in &tree.plugins[by].corrections {
            if let Err(mistake) = corrector.apply(tree, by, correction) {
                corrector.mistakes.push(mistake);
            }
        }
    }
    corrector.settle_bindings(tree);
    corrector.check_unique(tree);
    corrector.steps
}

struct Corrector<'a> {
    steps: Vec<usize>,
    /// Each step that has been replaced, with the step in its place.
    replaced: HashMap<usize, usize>,
    mistakes: &'a mut Mistakes,
}

impl Corrector<'_> {
    fn check_addresses(&mut self, tree: &Tree) {
        let mut addresses = HashSet::new();
        for address in self
            .steps
            .iter()
            .filter(|step| bound_key(tree, **step).is_none())
            .map(|step| tree.address(*step))
        {
            if let Some(duplicate) = addresses.replace(address) {
                self.mistakes.push(format!("two steps have the address `{duplicate}`; rename one"));
            }
        }
    }

    /// A correction to a step that is gone already does nothing.
    fn apply(&mut self, tree: &Tree, by: usize, correction: &Correction) -> Result<(), String> {
        let path = &tree.plugins[by].path;
        let step = |address: &str| match tree.find(by, address)? {
            Item::Step(step) => Ok(step),
            Item::Plugin(_) => Err(format!(
                "`{path}` names the plugin `{address}` where a step is needed, such as `{address}:start:NAME`"
            )),
        };
        match correction {
            Correction::Remove(address) => {
                let target = tree.find(by, address)?;
                self.steps.retain(|step| Item::Step(*step) != target);
            }
            Correction::Unbind(key) => {
                let is_target = |step: usize| {
                    tree.steps[step].plugin != by
                        && match &tree.steps[step].action {
                            Action::Bind(binding) => binding.key.id == key.id,
                            Action::Rebind(binding) => {
                                binding.key.id == key.id && tree.steps[step].plugin != ROOT
                            }
                            _ => false,
                        }
                };
                if !(0..tree.steps.len()).any(is_target) {
                    return Err(format!(
                        "`{path}` unbinds `{}`, which no other plugin binds",
                        key.name()
                    ));
                }
                self.steps.retain(|step| !is_target(*step));
            }
            Correction::Move(subject, side, anchor) => {
                let subject = match subject {
                    Subject::Step(step) => *step,
                    Subject::Address(address) => step(address)?,
                };
                let anchor = step(anchor)?;
                if let Some(first) = self.replaced.get(&anchor).filter(|_| *side == Side::Instead) {
                    let [first, second, anchor] =
                        [*first, subject, anchor].map(|step| tree.address(step));
                    return Err(format!(
                        "`{first}` and `{second}` both replace `{anchor}`; remove one"
                    ));
                }
                self.place(self.current(subject), *side, self.current(anchor));
            }
        }
        Ok(())
    }

    /// The step itself, or what has taken its place.
    fn current(&self, step: usize) -> usize {
        self.replaced.get(&step).map_or(step, |new| self.current(*new))
    }

    fn check_unique(&mut self, tree: &Tree) {
        let mut seen = HashMap::new();
        for &step in self.steps.iter().filter(|step| tree.steps[**step].is_unique) {
            if let Some(first) =
                seen.insert((tree.steps[step].kind, &tree.steps[step].qualifier), step)
            {
                let first = tree.address(first);
                let second = tree.address(step);
                self.mistakes.push(format!("`{first}` and `{second}` clash; remove one"));
            }
        }
    }

    fn place(&mut self, subject: usize, side: Side, anchor: usize) {
        let position = |step| self.steps.iter().position(|other| *other == step);
        let Some((from, to)) = position(subject).zip(position(anchor)).filter(|(a, b)| a != b)
        else {
            return;
        };
        self.steps.remove(from);
        let to = to - usize::from(from < to);
        match side {
            Side::Before => self.steps.insert(to, subject),
            Side::After => self.steps.insert(to + 1, subject),
            Side::Instead => {
                self.steps[to] = subject;
                self.replaced.insert(anchor, subject);
            }
        }
    }

    /// Keeps one binding of each service: the last `rebind`, or else the only `bind`.
    fn settle_bindings(&mut self, tree: &Tree) {
        let mut seen = HashSet::new();
        let keys = self.steps.iter().filter_map(|step| bound_key(tree, *step));
        for key in keys.filter(|key| seen.insert(key.id)).collect::<Vec<_>>() {
            let binds_key =
                |step: &usize| bound_key(tree, *step).is_some_and(|other| other.id == key.id);
            let is_rebind = |step: &usize| matches!(tree.steps[*step].action, Action::Rebind(_));
            let bindings: Vec<usize> = self.steps.iter().copied().filter(binds_key).collect();
            let winner = bindings.iter().copied().rfind(is_rebind);
            let name = key.name();
            let by = |step: &usize| format!("`{}`", tree.plugins[tree.steps[*step].plugin].path);
            if let Some(rebind) = &winner
                && (0..tree.steps.len()).filter(binds_key).all(|step| is_rebind(&step))
            {
                let by = by(rebind);
                self.mistakes.push(format!(
                    "{by} rebinds `{name}`, which nothing binds; check its type, or use `bind`"
                ));
            } else if winner.is_none() && bindings.len() > 1 {
                let all = bindings.iter().map(by).collect::<Vec<_>>().join(" and ");
                self.mistakes
                    .push(format!("{all} each bind `{name}`; remove all but one, or `rebind` it"));
            }
            let winner = winner.or(bindings.first().copied());
            self.steps.retain(|step| !bindings.contains(step) || Some(*step) == winner);
        }
    }
}

fn bound_key(tree: &Tree, step: usize) -> Option<Key> {
    match &tree.steps[step].action {
        Action::Bind(binding) | Action::Rebind(binding) | Action::Gather(_, binding) => {
            Some(binding.key)
        }
        Action::Metadata(metadata) => Some(metadata.key),
        _ => None,
    }
}
