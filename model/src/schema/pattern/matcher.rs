//! Runs a [`Program`] by backtracking, and counts its steps.

use super::Verdict;
use super::program::{Anchor, Instruction, Program, Run, Subpattern};

/// The steps of one instruction or one backtrack. A character in a run takes one.
const INSTRUCTION_STEPS: usize = 3;

/// The further steps of starting a run.
const RUN_STEPS: usize = 8;

/// The steps that it takes to tell whether a character beyond ASCII belongs to a word.
const WORD_LOOKUP_STEPS: usize = 24;

/// Bounds the memory of one search to 32 MiB of choices and 16 MiB of saved slots.
const MOST_REMEMBERED: usize = 1 << 20;

const UNSET: usize = usize::MAX;

/// Whether the pattern matches anywhere in `text`. The steps taken are subtracted from `steps`.
pub(super) fn search(program: &Program, text: &str, steps: &mut usize) -> Verdict {
    let mut matcher = Matcher {
        program,
        text,
        steps_taken: program.slots,
        step_limit: *steps,
        choices: Vec::new(),
        slots: vec![UNSET; program.slots],
        undo_log: Vec::new(),
    };
    let found = matcher.run(0, 0);
    *steps = steps.saturating_sub(matcher.steps_taken);
    match found {
        Ok(Some(_)) => Verdict::Match,
        Ok(None) => Verdict::Mismatch,
        Err(OverBudget) => Verdict::TooCostly,
    }
}

struct OverBudget;

struct Matcher<'a> {
    program: &'a Program,
    text: &'a str,
    steps_taken: usize,
    step_limit: usize,
    choices: Vec<Choice>,
    slots: Vec<usize>,
    /// Each slot that was set, with the value that it had.
    undo_log: Vec<(usize, usize)>,
}

/// A split or a run that has more to try.
struct Choice {
    at: usize,
    position: usize,
    /// For a greedy run its shortest end, and for a lazy one how many more characters it may take.
    bound: usize,
    undo_length: usize,
}

/// The next instruction and the position in the text, or `None` for a failure.
type Next = Option<(usize, usize)>;

impl Matcher<'_> {
    /// Runs up to a `Succeed`, and returns the position there. It recurses only into subpatterns.
    fn run(&mut self, mut at: usize, mut position: usize) -> Result<Option<usize>, OverBudget> {
        let outer_choices = self.choices.len();
        let outer_undo = self.undo_log.len();
        loop {
            self.charge()?;
            let mut next = match self.program.instructions[at] {
                Instruction::Succeed => {
                    self.choices.truncate(outer_choices);
                    return Ok(Some(position));
                }
                Instruction::Char { set } => self.take(set, position).map(|end| (at + 1, end)),
                Instruction::CharBefore { set } => {
                    self.take_before(set, position).map(|start| (at + 1, start))
                }
                Instruction::Run(run) => self.start_run(at, run, position),
                Instruction::Split { first, second } => {
                    let can_take_first = self.can_start(first, position);
                    if can_take_first && self.can_start(second, position) {
                        self.remember(at, position, 0);
                    }
                    Some((if can_take_first { first } else { second }, position))
                }
                Instruction::Jump(target) => Some((target, position)),
                Instruction::Assert(anchor) => {
                    self.is_at(anchor, position).then_some((at + 1, position))
                }
                Instruction::Enter { kind, then } => {
                    self.enter(at + 1, kind, position)?.map(|end| (then, end))
                }
                Instruction::Save { slot } => {
                    self.set_slot(slot, position);
                    Some((at + 1, position))
                }
                Instruction::Advanced { slot } => {
                    (self.slots[slot] != position).then_some((at + 1, position))
                }
                Instruction::Capture { slot } => {
                    self.set_slot(slot + 1, self.slots[slot]);
                    self.set_slot(slot + 2, position);
                    Some((at + 1, position))
                }
                Instruction::Backreference { slot } => {
                    self.take_again(slot, position).map(|end| (at + 1, end))
                }
                Instruction::IfCaptured { slot, otherwise } => {
                    Some((if self.slots[slot + 2] == UNSET { otherwise } else { at + 1 }, position))
                }
            };
            (at, position) = loop {
                if let Some(next) = next {
                    break next;
                }
                let has_choice = self.choices.len() > outer_choices;
                let Some(choice) = self.choices.pop_if(|_| has_choice) else {
                    self.undo(outer_undo);
                    return Ok(None);
                };
                self.charge()?;
                next = self.resume(&choice);
            };
        }
    }

    #[inline]
    fn charge(&mut self) -> Result<(), OverBudget> {
        self.steps_taken += INSTRUCTION_STEPS;
        if self.steps_taken > self.step_limit { Err(OverBudget) } else { Ok(()) }
    }

    #[inline]
    fn can_start(&self, at: usize, position: usize) -> bool {
        self.program.next_bytes[at].allow(self.text, position)
    }

    #[inline]
    fn remember(&mut self, at: usize, position: usize, bound: usize) {
        self.steps_taken += INSTRUCTION_STEPS;
        self.choices.push(Choice { at, position, bound, undo_length: self.undo_log.len() });
        if self.choices.len() >= MOST_REMEMBERED {
            self.step_limit = 0;
        }
    }

    #[inline]
    fn resume(&mut self, choice: &Choice) -> Next {
        self.undo(choice.undo_length);
        match self.program.instructions[choice.at] {
            Instruction::Run(run) if run.is_greedy => {
                let shorter = self.text.floor_char_boundary(choice.position - 1);
                self.shrink(choice.at, shorter, choice.bound)
            }
            Instruction::Run(run) => {
                let longer = self.take(run.set, choice.position)?;
                self.grow(choice.at, run.set, longer, choice.bound - 1)
            }
            Instruction::Split { second, .. } => Some((second, choice.position)),
            _ => None,
        }
    }

    /// The position with which to go on after a subpattern.
    #[inline]
    fn enter(
        &mut self,
        at: usize,
        kind: Subpattern,
        position: usize,
    ) -> Result<Option<usize>, OverBudget> {
        let mut end = None;
        if self.can_start(at, position) {
            self.steps_taken += INSTRUCTION_STEPS;
            end = self.run(at, position)?;
        }
        Ok(match kind {
            Subpattern::LookAround => end.map(|_| position),
            Subpattern::NegativeLookAround => end.is_none().then_some(position),
            Subpattern::Atomic => end,
        })
    }

    #[inline]
    fn start_run(&mut self, at: usize, run: Run, position: usize) -> Next {
        self.steps_taken += RUN_STEPS;
        let (shortest, count) = self.take_many(run.set, position, run.min);
        if count < run.min {
            return None;
        }
        if !run.is_greedy {
            return self.grow(at, run.set, shortest, run.max - run.min);
        }
        let (longest, _) = self.take_many(run.set, shortest, run.max - run.min);
        self.shrink(at, longest, shortest)
    }

    /// Ends a greedy run at the last place up to `end` where the rest of the pattern can start.
    #[inline]
    fn shrink(&mut self, at: usize, end: usize, shortest: usize) -> Next {
        let next = &self.program.next_bytes[at + 1];
        let can_end = |end: &usize| next.allow(self.text, *end) && self.text.is_char_boundary(*end);
        let found = (shortest..end + 1).rfind(can_end);
        self.steps_taken += end - found.unwrap_or(shortest);
        let end = found?;
        if end > shortest {
            self.remember(at, end, shortest);
        }
        Some((at + 1, end))
    }

    /// Ends a lazy run at the first place from `end` on where the rest of the pattern can start.
    #[inline]
    fn grow(&mut self, at: usize, set: usize, end: usize, spare: usize) -> Next {
        let next = &self.program.next_bytes[at + 1];
        let (end, count) = self.take_while(set, end, spare, |byte| !next.has(byte));
        if !next.allow(self.text, end) {
            return None;
        }
        if count < spare {
            self.remember(at, end, spare - count);
        }
        Some((at + 1, end))
    }

    #[inline]
    fn take_many(&mut self, set: usize, position: usize, most: usize) -> (usize, usize) {
        self.take_while(set, position, most, |_| true)
    }

    /// The position after up to `most` characters of the set whose first bytes pass `test`, and how
    /// many there were.
    #[inline]
    fn take_while(
        &mut self,
        set: usize,
        mut position: usize,
        most: usize,
        test: impl Fn(u8) -> bool,
    ) -> (usize, usize) {
        let characters = &self.program.sets[set];
        let mut count = 0;
        loop {
            let rest = self.text.as_bytes().get(position..).unwrap_or_default();
            let rest = &rest[..rest.len().min(most - count)];
            let stop = rest.iter().position(|byte| !(characters.has_ascii(*byte) & test(*byte)));
            let ascii = stop.unwrap_or(rest.len());
            position += ascii;
            count += ascii;
            let is_wide = rest.get(ascii).is_some_and(|byte| !byte.is_ascii() && test(*byte));
            let Some(end) = is_wide.then(|| self.take_wide(set, position)).flatten() else { break };
            position = end;
            count += 1;
        }
        self.steps_taken += count;
        (position, count)
    }

    #[inline]
    fn take(&mut self, set: usize, position: usize) -> Option<usize> {
        match *self.text.as_bytes().get(position)? {
            byte @ 0..128 => self.program.sets[set].has_ascii(byte).then_some(position + 1),
            _ => self.take_wide(set, position),
        }
    }

    /// Takes a character beyond ASCII.
    fn take_wide(&mut self, set: usize, position: usize) -> Option<usize> {
        let character = self.after(position)?;
        self.is_in(set, character).then_some(position + character.len_utf8())
    }

    fn take_before(&mut self, set: usize, position: usize) -> Option<usize> {
        let character = self.before(position)?;
        self.is_in(set, character).then_some(position - character.len_utf8())
    }

    fn is_in(&mut self, set: usize, character: char) -> bool {
        let set = &self.program.sets[set];
        if !character.is_ascii() {
            self.steps_taken += set.lookup_steps();
        }
        set.has(character)
    }

    fn take_again(&mut self, slot: usize, position: usize) -> Option<usize> {
        let bytes = self.text.as_bytes();
        let captured = bytes.get(self.slots[slot + 1]..self.slots[slot + 2])?;
        let pairs = captured.iter().zip(bytes.get(position..)?);
        let equal = pairs.take_while(|(captured, next)| captured == next).count();
        self.steps_taken += equal;
        (equal == captured.len()).then_some(position + equal)
    }

    fn after(&self, position: usize) -> Option<char> {
        self.text.get(position..)?.chars().next()
    }

    fn before(&self, position: usize) -> Option<char> {
        self.text.get(..position)?.chars().next_back()
    }

    fn is_at(&mut self, anchor: Anchor, position: usize) -> bool {
        match anchor {
            Anchor::Start => position == 0,
            Anchor::End => position == self.text.len(),
            Anchor::LineStart => self.before(position).is_none_or(|before| before == '\n'),
            Anchor::LineEnd => self.after(position).is_none_or(|after| after == '\n'),
            Anchor::WordBoundary | Anchor::NotWordBoundary => {
                let is_boundary =
                    self.is_word(self.before(position)) != self.is_word(self.after(position));
                is_boundary == (anchor == Anchor::WordBoundary)
            }
        }
    }

    fn is_word(&mut self, character: Option<char>) -> bool {
        let Some(character) = character else { return false };
        if character.is_ascii() {
            self.steps_taken += INSTRUCTION_STEPS;
            return regex_syntax::is_word_byte(character as u8);
        }
        self.steps_taken += WORD_LOOKUP_STEPS;
        regex_syntax::try_is_word_character(character).unwrap_or(false)
    }

    fn set_slot(&mut self, slot: usize, position: usize) {
        let old = std::mem::replace(&mut self.slots[slot], position);
        self.undo_log.push((slot, old));
        if self.undo_log.len() >= MOST_REMEMBERED {
            self.step_limit = 0;
        }
    }

    #[inline]
    fn undo(&mut self, length: usize) {
        while self.undo_log.len() > length
            && let Some((slot, old)) = self.undo_log.pop()
        {
            self.slots[slot] = old;
        }
    }
}
