//! The model through its public API.
#![allow(clippy::unwrap_used, clippy::panic, missing_docs, unreachable_pub)]

mod aliases;
mod attributes;
mod casting;
mod catalog;
mod costs;
mod decoding;
mod disagreement;
mod encoding;
mod harness;
mod keywords;
mod libraries;
mod portable;
mod properties;
mod round_trip;
mod sensitive;
mod text;
mod unions;
