//! Generates integers and floats within the bounds of a schema.

use std::ops::RangeInclusive;

use fastrand::Rng;
use serde_json::{Map, Number, Value};

type Constraints = Map<String, Value>;

/// An integer within the range of its type and its constraints.
pub fn integer(
    rng: &mut Rng,
    range: &RangeInclusive<i128>,
    constraints: &Constraints,
    wants_edge_case: bool,
) -> Value {
    let bound = |keyword: &str, round: fn(f64) -> f64| {
        let bound = constraints.get(keyword)?.as_number()?;
        bound.as_i128().or(bound.as_f64().map(|bound| round(bound) as i128))
    };
    let lows = [
        bound("minimum", f64::ceil),
        bound("exclusiveMinimum", f64::floor).map(|low| low.saturating_add(1)),
    ];
    let highs = [
        bound("maximum", f64::floor),
        bound("exclusiveMaximum", f64::ceil).map(|high| high.saturating_sub(1)),
    ];
    let low = lows
        .into_iter()
        .flatten()
        .fold(*range.start(), i128::max)
        .clamp(i64::MIN.into(), u64::MAX.into());
    let high =
        highs.into_iter().flatten().fold(*range.end(), i128::min).clamp(low, u64::MAX.into());
    let near = 1.clamp(low, high);
    let usual =
        if near == high { (high - 1000).max(low)..=high } else { near..=(near + 999).min(high) };
    let number = match rng.u8(..if wants_edge_case { 8 } else { 1 }) {
        1 => low,
        2 => high,
        3 | 4 => rng.i128(-1..=2).clamp(low, high),
        5 => rng.i128(low..=high),
        _ => rng.i128(usual),
    };
    let step = bound("multipleOf", f64::ceil).filter(|step| *step > 0).unwrap_or(1);
    let multiple = number - number.rem_euclid(step);
    Number::from_i128(if multiple < low { multiple.saturating_add(step) } else { multiple }).into()
}

/// A finite number within its constraints.
pub fn float(rng: &mut Rng, constraints: &Constraints, wants_edge_case: bool) -> Value {
    let bound =
        |keywords: &[&str]| keywords.iter().find_map(|keyword| constraints.get(*keyword)?.as_f64());
    let least = bound(&["minimum", "exclusiveMinimum"]);
    let most = bound(&["maximum", "exclusiveMaximum"]);
    let low = least.unwrap_or(most.map_or(0.0, |most| (most - 100.0).min(0.0)));
    let high = most.unwrap_or(low + 100.0);
    let within = low + (high - low) * rng.f64();
    let number = match rng.u8(..if wants_edge_case { 8 } else { 1 }) {
        // These fit an `f32` too.
        1 => least.unwrap_or(-3e38),
        2 => most.unwrap_or(3e38),
        3 => 0.0,
        _ if high - low >= 1.0 => (within * 4.0).round() / 4.0,
        _ => within,
    };
    bound(&["multipleOf"]).map_or(number, |step| (number / step).round() * step).into()
}
