//! Text that matches a regular expression, in ASCII wherever the expression allows it.

use fastrand::Rng;
use regex_syntax::hir::{Class, Hir, HirKind};

const LONGEST: usize = 100_000;

/// `more` is how many repeats to add at most, beyond the fewest.
pub(super) fn matching(rng: &mut Rng, pattern: &str, more: u32) -> Option<String> {
    let mut text = String::new();
    write(rng, &regex_syntax::parse(pattern).ok()?, more, &mut text);
    Some(text)
}

fn write(rng: &mut Rng, part: &Hir, more: u32, text: &mut String) {
    match part.kind() {
        HirKind::Literal(literal) => *text += &String::from_utf8_lossy(&literal.0),
        HirKind::Class(Class::Unicode(class)) => {
            let has =
                |c: &char| class.iter().any(|range| (range.start()..=range.end()).contains(c));
            let (plain, marks): (Vec<char>, Vec<char>) =
                (' '..='~').filter(has).partition(char::is_ascii_alphanumeric);
            let any = rng.choice(class.ranges()).map(|range| range.start());
            text.extend(rng.choice(plain).or_else(|| rng.choice(marks)).or(any));
        }
        HirKind::Repetition(repeated) => {
            let most = repeated.min.saturating_add(more).min(repeated.max.unwrap_or(u32::MAX));
            for _ in 0..rng.u32(repeated.min.max(most.min(1))..=most.max(repeated.min)) {
                if text.len() < LONGEST {
                    write(rng, &repeated.sub, more, text);
                }
            }
        }
        HirKind::Capture(group) => write(rng, &group.sub, more, text),
        HirKind::Concat(parts) => parts.iter().for_each(|part| write(rng, part, more, text)),
        HirKind::Alternation(choices) => {
            if let Some(choice) = rng.choice(choices) {
                write(rng, choice, more, text);
            }
        }
        _ => {}
    }
}
