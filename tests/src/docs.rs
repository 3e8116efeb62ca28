//! Runs the examples in the README and the manual as doctests.

macro_rules! pages {
    ($($page:ident)*) => {$(
        #[doc = include_str!(concat!("../../docs/", stringify!($page), ".md"))]
        mod $page {}
    )*};
}

#[doc = include_str!("../../README.md")]
mod readme {}

pages!(clients contracts graphql mocks modules plugins policies production rest retrieve server sql streams telemetry types);
