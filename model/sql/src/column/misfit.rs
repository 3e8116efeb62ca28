//! The ways in which a stored value does not fit its field.

/// What is wrong with a value, and the fix.
pub(super) type Misfit = &'static str;

pub(super) const OTHER_TYPE: Misfit =
    "a value is not of the field's type; correct it, or change the field's type";
pub(super) const NULL: Misfit = "a value is null; make the field an `Option`";
pub(super) const FRACTION: Misfit =
    "a value has a fraction; make the field a `Decimal` or an `f64`";
pub(super) const NOT_FINITE: Misfit = "a value is NaN or infinite, or too large for the field, and JSON has no such number; \
    correct it, or read the column through a view that makes it null";
pub(super) const TOO_PRECISE: Misfit = "a value has more digits than the field's type keeps; make the field a `String`, \
    or round the column in a view";
pub(super) const NO_TIME: Misfit = "a value is infinite, or outside the years 1 to 9999; correct it, or read the column \
    through a view that makes it null";
pub(super) const NO_SECONDS: Misfit = "a number is not Unix seconds of the years 1 to 9999; if it is milliseconds, \
    make the field an `i64`, or divide it in a view";
pub(super) const OTHER_TIME: Misfit = "a value is not written like `2024-02-29 12:00:00.5+01:00`, with or without its \
    fraction and its offset; correct it, or make the field a `String`";
pub(super) const OTHER_HABIT: Misfit = "a value is stored in another form than the column's other values, so that its index \
    would miss it; store them all alike";
pub(super) const NO_POSITION: Misfit = "a cursor cannot hold one of its values exactly, so paging would skip or repeat rows; \
    correct the value, or sort by another field";
