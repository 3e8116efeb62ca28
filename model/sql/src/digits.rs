//! Compares decimal numbers of any length, as they are written.

use std::cmp::Ordering;

/// The number `0.DIGITS` times ten to the power of `exponent`.
#[derive(Debug, PartialEq, Eq)]
pub(crate) struct Digits {
    /// How it compares with zero.
    sign: Ordering,
    exponent: i64,
    /// With no zero at either end.
    digits: Vec<u8>,
}

impl Digits {
    /// Reads forms such as `-12.50`, `.5` and `1e-3`.
    pub(crate) fn parse(text: &str) -> Option<Self> {
        let (mantissa, exponent) = match text.split_once(['e', 'E']) {
            Some((mantissa, exponent)) => (mantissa, exponent.parse::<i16>().ok()?),
            None => (text, 0),
        };
        let unsigned = mantissa.strip_prefix(['-', '+']).unwrap_or(mantissa);
        let (whole, fraction) = unsigned.split_once('.').unwrap_or((unsigned, ""));
        let written = || whole.bytes().chain(fraction.bytes());
        if written().next().is_none() || !written().all(|byte| byte.is_ascii_digit()) {
            return None;
        }
        let zeros = written().take_while(|byte| *byte == b'0').count();
        let mut digits: Vec<u8> = written().skip(zeros).collect();
        while digits.pop_if(|last| *last == b'0').is_some() {}
        if digits.is_empty() {
            return Some(Self { sign: Ordering::Equal, exponent: 0, digits });
        }
        let sign = if mantissa.starts_with('-') { Ordering::Less } else { Ordering::Greater };
        Some(Self {
            sign,
            exponent: whole.len() as i64 - zeros as i64 + i64::from(exponent),
            digits,
        })
    }

    pub(crate) fn of_float(number: f64) -> Option<Self> {
        Self::parse(&format!("{number:e}"))
    }

    /// The number, if it is whole and fits.
    pub(crate) fn to_integer(&self) -> Option<i128> {
        let zeros = u32::try_from(self.exponent - self.digits.len() as i64).ok()?;
        let leading = self.digits.iter().try_fold(0_i128, |number, digit| {
            number.checked_mul(10)?.checked_add(i128::from(digit - b'0'))
        })?;
        leading.checked_mul(10_i128.checked_pow(zeros)?)?.checked_mul(self.sign as i128)
    }

    /// How many digits it has after the point. For 1200 that is -2.
    pub(crate) fn decimal_places(&self) -> i64 {
        if self.sign.is_eq() { i64::MIN } else { self.digits.len() as i64 - self.exponent }
    }

    /// How many digits it has before the point. For 0.05 that is -1.
    pub(crate) fn whole_digits(&self) -> i64 {
        if self.sign.is_eq() { i64::MIN } else { self.exponent }
    }

    /// Whether it is within what PostgreSQL's `numeric` can hold, by a wide margin.
    pub(crate) fn is_moderate(&self) -> bool {
        self.exponent.abs() <= 1000 && self.digits.len() <= 2000
    }
}

impl Ord for Digits {
    fn cmp(&self, other: &Self) -> Ordering {
        let magnitude = (self.exponent, &self.digits).cmp(&(other.exponent, &other.digits));
        self.sign.cmp(&other.sign).then(if self.sign.is_lt() {
            magnitude.reverse()
        } else {
            magnitude
        })
    }
}

impl PartialOrd for Digits {
    fn partial_cmp(&self, other: &Self) -> Option<Ordering> {
        Some(self.cmp(other))
    }
}

#[cfg(test)]
mod tests {
    use super::Digits;

    #[test]
    fn numbers_compare_by_their_value_however_they_are_written() {
        let ascending: [&[&str]; 8] = [
            &["-1e3", "-1000.0"],
            &["-9.5"],
            &["0", "-0.00", "0e9"],
            &[".001", "1E-3"],
            &["0.1", "00.10"],
            &["0.100000000000000000000000000000001"],
            &["9", "+9."],
            &["10", "0.1e2"],
        ];
        let all = ascending
            .iter()
            .enumerate()
            .flat_map(|(rank, same)| same.iter().map(move |text| (rank, text)));
        for (rank, text) in all.clone() {
            for (other_rank, other) in all.clone() {
                let ordering = Digits::parse(text).unwrap().cmp(&Digits::parse(other).unwrap());
                assert_eq!(ordering, rank.cmp(&other_rank), "{text} and {other}");
            }
        }
        for text in ["", "-", ".", "1,5", " 1", "NaN", "1e", "1e99999", "0x10", "--1"] {
            assert_eq!(Digits::parse(text), None, "{text}");
        }
        let integers = ["-12.00", "1.2e3", "0.0", "1.5", "1e40"]
            .map(|text| Digits::parse(text).unwrap().to_integer());
        assert_eq!(integers, [Some(-12), Some(1200), Some(0), None, None]);
    }
}
