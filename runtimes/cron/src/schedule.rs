//! Parses a cron expression and a time zone, and finds the next tick, with croner.

use std::time::SystemTime;

use chrono::{DateTime, Timelike, Utc};
use chrono_tz::{TZ_VARIANTS, Tz};
use croner::parser::{CronParser, FixedTimeRule};

/// A cron expression in a time zone.
pub(crate) struct Schedule {
    pattern: croner::Cron,
    zone: Tz,
}

impl Schedule {
    /// Fails with all that is wrong, which includes having no tick after `now`.
    pub(crate) fn new(expression: &str, zone: &str, now: SystemTime) -> Result<Self, Vec<String>> {
        // With croner's default rule, `30 2,14 * * *` would lose a tick when daylight saving time
        // starts and gain one when it ends.
        let parser = CronParser::builder().fixed_time_rule(FixedTimeRule::NoWildcard).build();
        let pattern = parser.parse(expression.trim_start_matches('\u{feff}').trim()).map_err(|cause| {
            let cause = cause.to_string();
            format!(
                "{expression:?} is not a schedule ({}); write `MINUTE HOUR DAY MONTH WEEKDAY`, as in `30 2 * * MON`",
                cause.trim_end_matches('.')
            )
        });
        let zone = TZ_VARIANTS
            .into_iter()
            .find(|known| known.name().eq_ignore_ascii_case(zone.trim()))
            .ok_or_else(|| {
                format!("{zone:?} is not a time zone; use an IANA name, such as `Europe/Amsterdam`")
            });
        match (pattern, zone) {
            (Ok(pattern), Ok(zone)) => Some(Self { pattern, zone })
                .filter(|schedule| schedule.after(now).is_some())
                .ok_or_else(|| {
                    vec![format!(
                        "the schedule {expression:?} would never run; check its day and month"
                    )]
                }),
            (pattern, zone) => Err(pattern.err().into_iter().chain(zone.err()).collect()),
        }
    }

    /// The first tick after `time`. It is a whole second, so that replicas agree on it.
    pub(crate) fn after(&self, time: SystemTime) -> Option<SystemTime> {
        let time = DateTime::<Utc>::from(time).with_nanosecond(0)?.with_timezone(&self.zone);
        self.pattern.find_next_occurrence(&time, false).ok().map(Into::into)
    }
}
