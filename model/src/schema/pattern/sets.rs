//! Sets of characters, and of the bytes that they start with.

use regex_syntax::ParserBuilder;
use regex_syntax::hir::{Class, HirKind};

/// The characters that one step of a pattern accepts.
#[derive(Clone, PartialEq)]
pub(super) struct CharSet {
    /// By byte, so that no lookup needs a check. The upper half is false.
    ascii: [bool; 256],
    /// The inclusive ranges beyond ASCII, in order.
    ranges: Vec<(char, char)>,
}

impl CharSet {
    /// The set of a pattern that matches one character, such as `[a-z]`.
    pub(super) fn parse(pattern: &str, ignores_case: bool) -> Option<Self> {
        let hir =
            ParserBuilder::new().case_insensitive(ignores_case).build().parse(pattern).ok()?;
        let mut ranges: Vec<(char, char)> = match hir.kind() {
            HirKind::Class(Class::Unicode(class)) => {
                class.iter().map(|range| (range.start(), range.end())).collect()
            }
            HirKind::Class(class) if class.is_empty() => Vec::new(),
            HirKind::Literal(literal) => {
                let only: char = str::from_utf8(&literal.0).ok()?.parse().ok()?;
                vec![(only, only)]
            }
            _ => return None,
        };
        let has =
            |code| ranges.iter().any(|&(low, high)| (low as usize..=high as usize).contains(&code));
        let ascii = std::array::from_fn(|byte| byte < 128 && has(byte));
        ranges.retain(|(_, high)| !high.is_ascii());
        Some(Self { ascii, ranges })
    }

    #[inline]
    pub(super) fn has_ascii(&self, byte: u8) -> bool {
        self.ascii[usize::from(byte)]
    }

    pub(super) fn has(&self, character: char) -> bool {
        if character.is_ascii() {
            return self.has_ascii(character as u8);
        }
        let index = self.ranges.partition_point(|(_, high)| *high < character);
        self.ranges.get(index).is_some_and(|(low, _)| *low <= character)
    }

    /// The steps that it takes to look up a character beyond ASCII.
    pub(super) fn lookup_steps(&self) -> usize {
        4 + 2 * self.ranges.len().max(1).ilog2() as usize
    }
}

/// What can come next if a search is to succeed from some instruction. It may have too much.
#[derive(Clone, Copy, Default)]
pub(super) struct NextBytes {
    bits: [u64; 4],
    has_end: bool,
}

impl NextBytes {
    pub(super) const ALL: Self = Self { bits: [u64::MAX; 4], has_end: true };

    pub(super) fn add(&mut self, set: &CharSet) {
        for byte in (0..128).filter(|byte| set.has_ascii(*byte)) {
            self.bits[usize::from(byte / 64)] |= 1 << (byte % 64);
        }
        if !set.ranges.is_empty() {
            self.bits[2..].fill(u64::MAX);
        }
    }

    #[inline]
    pub(super) fn has(&self, byte: u8) -> bool {
        self.bits[usize::from(byte / 64)] >> (byte % 64) & 1 == 1
    }

    pub(super) fn add_end(&mut self) {
        self.has_end = true;
    }

    /// Whether the search can go on at `position`.
    #[inline]
    pub(super) fn allow(&self, text: &str, position: usize) -> bool {
        text.as_bytes().get(position).map_or(self.has_end, |byte| self.has(*byte))
    }
}
