//! The model through its public API.
#![allow(clippy::unwrap_used, clippy::panic, missing_docs, unreachable_pub)]

mod catalog;
mod costs;
mod decoding;
mod disagreement;
mod encoding;
mod harness;
mod libraries;
mod portable;
mod properties;
mod sensitive;
mod text;
mod unions;
