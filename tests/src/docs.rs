//! Runs the examples in the README and the manual as doctests.

macro_rules! pages {
    ($($page:ident)*) => {$(
        #[doc = include_str!(concat!("../../docs/", stringify!($page), ".md"))]
        mod $page {}
    )*};
}

#[doc = include_str!("../../README.md")]
mod readme {}

pages!(cli clients contracts cron graphql idempotency lambda limits mcp mocks modules plugins policies production queue rest retrieve runtimes serde server sql stores streams telemetry types writes);
