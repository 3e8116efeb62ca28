//! The form in which a column of SQLite has its times or its UUIDs as text.
//!
//! Indexes and `CHECK`s compare such texts as they are, so a new value is written in the form of those that are there.

use chrono::{DateTime, Timelike, Utc};

#[derive(Clone, Copy, PartialEq)]
pub(crate) struct TextForm {
    /// Between a date and its time.
    separator: char,
    /// A fraction of a second has at least so many.
    least_digits: usize,
    zone: &'static str,
    pub(crate) is_upper_case: bool,
}

impl TextForm {
    /// That of sqlx. Unlike a `Z`, the `+` sorts before the point of a fraction.
    pub(crate) const USUAL: Self =
        Self { separator: 'T', least_digits: 0, zone: "+00:00", is_upper_case: false };

    #[cfg(feature = "sqlite")]
    pub(super) fn of_uuids(sample: &[String]) -> Self {
        let has =
            |is_of_case: fn(char) -> bool| sample.iter().any(|uuid| uuid.contains(is_of_case));
        Self { is_upper_case: has(char::is_uppercase) && !has(char::is_lowercase), ..Self::USUAL }
    }

    #[cfg(feature = "sqlite")]
    pub(super) fn of_times(sample: &[String]) -> Self {
        let each = sample.iter().filter_map(|time| Self::of_time(time));
        each.reduce(|first, next| Self {
            least_digits: first.least_digits.min(next.least_digits),
            ..first
        })
        .unwrap_or(Self::USUAL)
    }

    #[cfg(feature = "sqlite")]
    fn of_time(text: &str) -> Option<Self> {
        let separator =
            text.chars().nth("2024-01-31".len()).filter(|separator| " T".contains(*separator))?;
        let after_seconds = text.get("2024-01-31T12:00:00".len()..)?;
        let fraction = after_seconds.strip_prefix('.').unwrap_or(after_seconds);
        let zone = fraction.trim_start_matches(|character: char| character.is_ascii_digit());
        Some(Self {
            separator,
            least_digits: (fraction.len() - zone.len()).min(9),
            zone: ["", "Z"].into_iter().find(|utc| *utc == zone).unwrap_or(Self::USUAL.zone),
            is_upper_case: false,
        })
    }

    /// It has more digits than the form only where one would be lost.
    pub(crate) fn time(&self, instant: DateTime<Utc>) -> String {
        let nanoseconds = format!("{:09}", instant.nanosecond());
        let needed = nanoseconds.trim_end_matches('0').len();
        let digits = if needed <= self.least_digits {
            self.least_digits
        } else {
            needed.next_multiple_of(3)
        };
        let fraction: String = nanoseconds.chars().take(digits).collect();
        let point = if fraction.is_empty() { "" } else { "." };
        let Self { separator, zone, .. } = self;
        format!(
            "{}{separator}{}{point}{fraction}{zone}",
            instant.format("%F"),
            instant.format("%T")
        )
    }
}
