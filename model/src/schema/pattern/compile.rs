//! Compiles the tree of a pattern to a [`Program`].

use std::collections::HashMap;

use fancy_regex::{Assertion, Expr, LookAround};

use super::program::{Anchor, Instruction, Program, Run, Subpattern};
use super::sets::CharSet;

/// A group with a count is written out that many times, up to this size in all.
const MOST_INSTRUCTIONS: usize = 100_000;

/// Where the group was entered, and the start and end of its last match.
const SLOTS_PER_GROUP: usize = 3;

const ANY_CHARACTER: &str = "(?s:.)";

/// `None` if the tree has something that the matcher cannot run.
pub(super) fn compile(tree: &Expr) -> Option<Program> {
    let mut compiler = Compiler::default();
    compiler.number_groups(tree, tree, &mut 0);
    let first = if let Expr::Concat(parts) = tree { parts.first()? } else { tree };
    if *first != Expr::Assertion(Assertion::StartText) {
        // A match can start anywhere.
        let set = compiler.set(ANY_CHARACTER, false)?;
        compiler.push(Instruction::Run(Run { set, min: 0, max: usize::MAX, is_greedy: false }));
    }
    compiler.node(tree)?;
    compiler.push(Instruction::Succeed);
    if compiler.groups.is_empty()
        && !tree.has_descendant_or_self(|node| matches!(node, Expr::AtomicGroup(_)))
    {
        shorten_last_runs(&mut compiler.instructions);
    }
    Some(Program::new(compiler.instructions, compiler.sets, compiler.slots))
}

/// Where nothing depends on how much was matched, the last run of a pattern or look-ahead can stop
/// as early as possible: `(?=.*\d)` at the first digit, and `.{8,}` after eight characters.
fn shorten_last_runs(instructions: &mut [Instruction]) {
    let mut is_last = false;
    for instruction in instructions.iter_mut().rev() {
        is_last = match instruction {
            Instruction::Succeed => true,
            Instruction::Char { .. } => is_last,
            Instruction::Run(run) => {
                run.is_greedy &= !is_last;
                false
            }
            _ => false,
        };
    }
}

#[derive(Default)]
struct Compiler {
    instructions: Vec<Instruction>,
    sets: Vec<CharSet>,
    set_indexes: HashMap<(String, bool), usize>,
    slots: usize,
    /// The groups that something refers to.
    groups: Vec<Group>,
    /// Whether this is inside a look-behind, which is matched from right to left.
    is_backwards: bool,
}

struct Group {
    number: usize,
    node: *const Expr,
    slot: usize,
}

impl Compiler {
    fn number_groups(&mut self, tree: &Expr, node: &Expr, count: &mut usize) {
        if let Expr::Group(_) = node {
            *count += 1;
            let number = *count;
            let is_referred_to = tree.has_descendant_or_self(|other| match other {
                Expr::Backref { group, .. } | Expr::BackrefExistsCondition { group, .. } => {
                    *group == number
                }
                _ => false,
            });
            if is_referred_to {
                self.groups.push(Group { number, node, slot: self.slots });
                self.slots += SLOTS_PER_GROUP;
            }
        }
        node.children_iter().for_each(|child| self.number_groups(tree, child, count));
    }

    fn slot_of(&self, number: usize) -> Option<usize> {
        let group = self.groups.iter().find(|group| group.number == number)?;
        (!self.is_backwards).then_some(group.slot)
    }

    fn push(&mut self, instruction: Instruction) {
        self.instructions.push(instruction);
    }

    fn next_index(&self) -> usize {
        self.instructions.len()
    }

    /// Keeps a place for an instruction whose target is not known yet.
    fn reserve(&mut self) -> usize {
        self.push(Instruction::Succeed);
        self.next_index() - 1
    }

    fn set(&mut self, pattern: &str, ignores_case: bool) -> Option<usize> {
        let key = (pattern.to_owned(), ignores_case);
        if let Some(index) = self.set_indexes.get(&key) {
            return Some(*index);
        }
        self.sets.push(CharSet::parse(pattern, ignores_case)?);
        self.set_indexes.insert(key, self.sets.len() - 1);
        Some(self.sets.len() - 1)
    }

    /// The set of a node that always takes exactly one character.
    fn single(&mut self, node: &Expr) -> Option<usize> {
        match node {
            Expr::Any { newline: true, .. } => self.set(ANY_CHARACTER, false),
            Expr::Any { crlf, .. } => self.set(if *crlf { r"[^\r\n]" } else { r"[^\n]" }, false),
            Expr::Delegate { inner, casei } => self.set(inner, *casei),
            Expr::Literal { val, casei } => self.set(&regex_syntax::escape(val), *casei),
            // `\xE9` is the character with that number.
            Expr::LiteralBytes { bytes } if bytes.len() == 1 => {
                self.set(&regex_syntax::escape(&char::from(bytes[0]).to_string()), false)
            }
            _ => None,
        }
    }

    fn character(&mut self, set: usize) {
        self.push(if self.is_backwards {
            Instruction::CharBefore { set }
        } else {
            Instruction::Char { set }
        });
    }

    fn node(&mut self, node: &Expr) -> Option<()> {
        if self.next_index() > MOST_INSTRUCTIONS {
            return None;
        }
        match node {
            Expr::Empty => {}
            Expr::Assertion(assertion) => self.push(Instruction::Assert(anchor(*assertion)?)),
            Expr::Concat(parts) if self.is_backwards => {
                parts.iter().rev().try_for_each(|part| self.node(part))?
            }
            Expr::Concat(parts) => parts.iter().try_for_each(|part| self.node(part))?,
            Expr::Alt(branches) => self.alternatives(branches)?,
            Expr::Repeat { child, lo, hi, greedy } => self.repeat(child, *lo, *hi, *greedy)?,
            Expr::Group(inner) => {
                match self.groups.iter().find(|group| std::ptr::eq(group.node, node)) {
                    Some(group) => {
                        let slot = self.slot_of(group.number)?;
                        self.push(Instruction::Save { slot });
                        self.node(inner)?;
                        self.push(Instruction::Capture { slot });
                    }
                    None => self.node(inner)?,
                }
            }
            Expr::LookAround(inner, look) => {
                let (kind, is_backwards) = match look {
                    LookAround::LookAhead => (Subpattern::LookAround, false),
                    LookAround::LookAheadNeg => (Subpattern::NegativeLookAround, false),
                    LookAround::LookBehind => (Subpattern::LookAround, true),
                    LookAround::LookBehindNeg => (Subpattern::NegativeLookAround, true),
                };
                self.subpattern(inner, kind, is_backwards)?;
            }
            Expr::AtomicGroup(inner) if !self.is_backwards => {
                self.subpattern(inner, Subpattern::Atomic, false)?
            }
            Expr::Backref { group, casei: false } => {
                self.push(Instruction::Backreference { slot: self.slot_of(*group)? });
            }
            // This is how a backreference of ECMA-262 is translated.
            Expr::Conditional { condition, true_branch, false_branch } => {
                let Expr::BackrefExistsCondition { group, relative_recursion_level: None } =
                    **condition
                else {
                    return None;
                };
                let slot = self.slot_of(group)?;
                let test = self.reserve();
                self.node(true_branch)?;
                let jump = self.reserve();
                self.instructions[test] = Instruction::IfCaptured { slot, otherwise: jump + 1 };
                self.node(false_branch)?;
                self.instructions[jump] = Instruction::Jump(self.next_index());
            }
            other => {
                let set = self.single(other)?;
                self.character(set);
            }
        }
        Some(())
    }

    fn subpattern(&mut self, inner: &Expr, kind: Subpattern, is_backwards: bool) -> Option<()> {
        let enter = self.reserve();
        let outer = std::mem::replace(&mut self.is_backwards, is_backwards);
        self.node(inner)?;
        self.is_backwards = outer;
        self.push(Instruction::Succeed);
        self.instructions[enter] = Instruction::Enter { kind, then: self.next_index() };
        Some(())
    }

    fn alternatives(&mut self, branches: &[Expr]) -> Option<()> {
        let (last, others) = branches.split_last()?;
        let mut jumps = Vec::new();
        for branch in others {
            let split = self.reserve();
            self.node(branch)?;
            jumps.push(self.reserve());
            self.instructions[split] =
                Instruction::Split { first: split + 1, second: self.next_index() };
        }
        self.node(last)?;
        for jump in jumps {
            self.instructions[jump] = Instruction::Jump(self.next_index());
        }
        Some(())
    }

    fn repeat(&mut self, child: &Expr, min: usize, max: usize, is_greedy: bool) -> Option<()> {
        if min > max {
            return None;
        }
        if let Some(set) = self.single(child).filter(|_| !self.is_backwards) {
            self.push(Instruction::Run(Run { set, min, max, is_greedy }));
            return Some(());
        }
        if min > MOST_INSTRUCTIONS {
            return None;
        }
        (0..min).try_for_each(|_| self.node(child))?;
        let mut splits = Vec::new();
        if max == usize::MAX {
            splits.push(self.reserve());
            self.iteration(child)?;
            self.push(Instruction::Jump(splits[0]));
        } else {
            for _ in min..max {
                splits.push(self.reserve());
                self.node(child)?;
            }
        }
        let exit = self.next_index();
        for split in splits {
            self.instructions[split] = if is_greedy {
                Instruction::Split { first: split + 1, second: exit }
            } else {
                Instruction::Split { first: exit, second: split + 1 }
            };
        }
        Some(())
    }

    /// One turn of a loop that has no upper bound, and so must not turn without taking anything.
    fn iteration(&mut self, child: &Expr) -> Option<()> {
        if always_advances(child) {
            return self.node(child);
        }
        let slot = self.slots;
        self.slots += 1;
        self.push(Instruction::Save { slot });
        self.node(child)?;
        self.push(Instruction::Advanced { slot });
        Some(())
    }
}

fn always_advances(node: &Expr) -> bool {
    match node {
        Expr::Any { .. } | Expr::Delegate { .. } | Expr::Literal { .. } => true,
        Expr::Concat(parts) => parts.iter().any(always_advances),
        Expr::Alt(branches) => branches.iter().all(always_advances),
        Expr::Group(inner) => always_advances(inner),
        Expr::Repeat { child, lo, .. } => *lo > 0 && always_advances(child),
        _ => false,
    }
}

fn anchor(assertion: Assertion) -> Option<Anchor> {
    Some(match assertion {
        Assertion::StartText => Anchor::Start,
        Assertion::EndText => Anchor::End,
        Assertion::StartLine { crlf: false } => Anchor::LineStart,
        Assertion::EndLine { crlf: false } => Anchor::LineEnd,
        Assertion::WordBoundary => Anchor::WordBoundary,
        Assertion::NotWordBoundary => Anchor::NotWordBoundary,
        _ => return None,
    })
}
