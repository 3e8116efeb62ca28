//! The HTML page of an API explorer, whose scripts are pinned by version and by hash.

use http::header::{CONTENT_TYPE, X_CONTENT_TYPE_OPTIONS};
use http::{HeaderValue, StatusCode};

use crate::runtime::{Response, json};

const CDN: &str = "https://cdn.jsdelivr.net/npm";

/// A script or a style sheet: its package, the package's version, its path there, and its hash.
pub type Asset = [&'static str; 4];

/// An explorer's page.
#[derive(Clone)]
pub struct Page(bytes::Bytes);

impl Page {
    /// A page that loads `assets` and runs `script`, which finds `data` in `root.dataset.value`.
    ///
    /// With a `copy`, the assets come from `{copy}/{package}/{path}`, as in a `node_modules` folder.
    pub fn new(
        title: &str,
        assets: &[Asset],
        copy: Option<&str>,
        data: &str,
        script: &str,
    ) -> Self {
        let tag = |[package, version, path, hash]: &Asset| {
            let url = match copy {
                Some(copy) => escape(&format!("{}/{package}/{path}", copy.trim_end_matches('/'))),
                None => format!("{CDN}/{package}@{version}/{path}"),
            };
            let checked = format!(r#"integrity="{hash}" crossorigin="anonymous""#);
            if path.ends_with(".css") {
                format!("<link rel=\"stylesheet\" href=\"{url}\" {checked}>\n")
            } else {
                format!("<script src=\"{url}\" {checked}></script>\n")
            }
        };
        let title = escape(title);
        let tags = assets.iter().map(tag).collect::<String>();
        let data = escape(data);
        let html = format!(
            "<!doctype html>\n<html lang=\"en\">\n<meta charset=\"utf-8\">\n<title>{title}</title>\n\
             <link rel=\"icon\" href=\"data:,\">\n{tags}<body style=\"margin: 0\">\n\
             <div id=\"root\" style=\"height: 100vh\" data-value=\"{data}\">If this stays, the page's scripts did not load.</div>\n\
             <script>\nconst root = document.getElementById('root');\n{script}\n</script>\n"
        );
        Self(html.into())
    }

    /// The page as a response.
    pub fn response(&self) -> Response {
        let mut response = json(StatusCode::OK, self.0.clone());
        response
            .headers_mut()
            .insert(CONTENT_TYPE, HeaderValue::from_static("text/html; charset=utf-8"));
        response.headers_mut().insert(X_CONTENT_TYPE_OPTIONS, HeaderValue::from_static("nosniff"));
        response
    }
}

fn escape(text: &str) -> String {
    text.replace('&', "&amp;").replace('<', "&lt;").replace('"', "&quot;")
}
