//! The GraphiQL page that a browser gets from the endpoint.

use rietveld_http::runtime::{Asset, Page};

const ASSETS: [Asset; 4] = [
    [
        "graphiql",
        "3.8.3",
        "graphiql.min.css",
        "sha384-Mq3vbRBY71jfjQAt/DcjxUIYY33ksal4cgdRt9U/hNPvHBCaT2JfJ/PTRiPKf0aM",
    ],
    [
        "react",
        "18.3.1",
        "umd/react.production.min.js",
        "sha384-DGyLxAyjq0f9SPpVevD6IgztCFlnMF6oW/XQGmfe+IsZ8TqEiDrcHkMLKI6fiB/Z",
    ],
    [
        "react-dom",
        "18.3.1",
        "umd/react-dom.production.min.js",
        "sha384-gTGxhz21lVGYNMcdJOyq01Edg0jhn/c22nsx0kyqP0TxaV5WVdsSH1fSDUf5YJj1",
    ],
    [
        "graphiql",
        "3.8.3",
        "graphiql.min.js",
        "sha384-HbRVEFG0JGJZeAHCJ9Xm2+tpknBQ7QZmNlO/DgZtkZ0aJSypT96YYGRNod99l9Ie",
    ],
];

const SCRIPT: &str = "const url = location.origin + location.pathname;
const fetcher = GraphiQL.createFetcher({ url, subscriptionUrl: url.replace('http', 'ws') });
ReactDOM.createRoot(root).render(React.createElement(GraphiQL, { fetcher }));";

/// GraphiQL for the endpoint that serves it.
pub(crate) fn page(assets: Option<&str>) -> Page {
    Page::new("GraphiQL", &ASSETS, assets, "", SCRIPT)
}
