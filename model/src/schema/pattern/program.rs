//! The instructions that a pattern is compiled to.

use super::sets::{CharSet, NextBytes};

/// Past this many instructions, working out what can come next gives up and allows everything.
const MOST_EXPLORED: usize = 256;

pub(super) struct Program {
    pub(super) instructions: Vec<Instruction>,
    /// For each instruction, what has to come next. It spares the matcher most hopeless attempts.
    pub(super) next_bytes: Vec<NextBytes>,
    pub(super) sets: Vec<CharSet>,
    /// How many positions the matcher remembers, for groups and loops.
    pub(super) slots: usize,
}

/// Each goes on with the next one, unless it says otherwise. A `set` is an index into the sets.
#[derive(Clone, Copy)]
pub(super) enum Instruction {
    /// Takes one character.
    Char {
        set: usize,
    },
    /// Takes the character before the position, in a look-behind.
    CharBefore {
        set: usize,
    },
    Run(Run),
    /// Goes to `first`, and to `second` if that fails.
    Split {
        first: usize,
        second: usize,
    },
    Jump(usize),
    Assert(Anchor),
    /// Runs the instructions after it up to their `Succeed`, then goes to `then`.
    Enter {
        kind: Subpattern,
        then: usize,
    },
    /// Remembers the position.
    Save {
        slot: usize,
    },
    /// Fails if the position is still the saved one, so that a loop ends.
    Advanced {
        slot: usize,
    },
    /// Ends a group whose start was saved in `slot`. The next two slots get its start and end.
    Capture {
        slot: usize,
    },
    /// Takes the text of a group again.
    Backreference {
        slot: usize,
    },
    /// Goes to `otherwise` unless the group has matched.
    IfCaptured {
        slot: usize,
        otherwise: usize,
    },
    /// Ends the pattern or a subpattern.
    Succeed,
}

/// Takes `min..=max` characters of one set.
#[derive(Clone, Copy)]
pub(super) struct Run {
    pub(super) set: usize,
    pub(super) min: usize,
    pub(super) max: usize,
    pub(super) is_greedy: bool,
}

/// A part that matches or not, and is never backtracked into.
#[derive(Clone, Copy, PartialEq)]
pub(super) enum Subpattern {
    LookAround,
    NegativeLookAround,
    Atomic,
}

#[derive(Clone, Copy, PartialEq)]
pub(super) enum Anchor {
    Start,
    End,
    LineStart,
    LineEnd,
    WordBoundary,
    NotWordBoundary,
}

impl Program {
    pub(super) fn new(instructions: Vec<Instruction>, sets: Vec<CharSet>, slots: usize) -> Self {
        let mut program = Self { instructions, next_bytes: Vec::new(), sets, slots };
        program.next_bytes =
            (0..program.instructions.len()).map(|at| program.explore(at)).collect();
        program
    }

    /// Follows every path from `start` to the first character that it takes.
    fn explore(&self, start: usize) -> NextBytes {
        let mut next = NextBytes::default();
        let mut seen = Vec::new();
        let mut pending = vec![start];
        while let Some(at) = pending.pop() {
            if seen.contains(&at) {
                continue;
            }
            seen.push(at);
            match self.instructions[at] {
                _ if seen.len() > MOST_EXPLORED => return NextBytes::ALL,
                Instruction::Char { set } => next.add(&self.sets[set]),
                Instruction::Run(run) => {
                    next.add(&self.sets[run.set]);
                    pending.extend((run.min == 0).then_some(at + 1));
                }
                Instruction::Assert(Anchor::End) => next.add_end(),
                Instruction::Split { first, second } => pending.extend([first, second]),
                Instruction::IfCaptured { otherwise, .. } => pending.extend([at + 1, otherwise]),
                Instruction::Enter { kind: Subpattern::Atomic, .. }
                | Instruction::Assert(_)
                | Instruction::Save { .. }
                | Instruction::Advanced { .. }
                | Instruction::Capture { .. } => pending.push(at + 1),
                Instruction::Jump(then) | Instruction::Enter { then, .. } => pending.push(then),
                Instruction::CharBefore { .. }
                | Instruction::Backreference { .. }
                | Instruction::Succeed => return NextBytes::ALL,
            }
        }
        next
    }
}
