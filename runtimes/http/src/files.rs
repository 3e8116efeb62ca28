//! Serves static files.
//!
//! tower-http's `ServeDir` does the work. This module refuses hidden files and unsafe paths first,
//! and gives errors the same form as the rest of the server's.

use std::io::ErrorKind::{InvalidFilename, NotADirectory, NotFound};
use std::path::PathBuf;
use std::sync::Arc;

use http::header::X_CONTENT_TYPE_OPTIONS;
use http::{HeaderValue, Method, StatusCode};
use http_body_util::BodyExt;
use rietveld::Mistakes;
use rietveld::runtime::report_internal;
use tower_http::services::ServeDir;

use crate::Mount;
use crate::runtime::{Body, Endpoint, Refusal, Request, Response, decode_path};

/// The files in a folder, with ranges, `Last-Modified` and `index.html`. Those whose names start
/// with a dot are not served. Symbolic links are followed.
#[derive(Clone, Debug)]
#[must_use]
#[doc(alias("ServeDir", "static_files"))]
pub struct Files(PathBuf);

impl Files {
    /// The folder has to exist when it is mounted.
    pub fn new(folder: impl Into<PathBuf>) -> Self {
        Self(folder.into())
    }
}

impl Mount for Files {
    fn into_endpoint(self, prefix: &str) -> Result<Endpoint, Mistakes> {
        let unreadable = |cause| format!("mount `{prefix}`: cannot read {:?}: {cause}", self.0);
        std::fs::read_dir(&self.0).map_err(unreadable)?;
        let folder = ServeDir::new(&self.0).redirect_path_prefix(prefix);
        Ok(Endpoint::new(folder, async |folder, request| {
            answer(folder, request).await.unwrap_or_else(Refusal::into_problem)
        }))
    }
}

async fn answer(folder: Arc<ServeDir>, request: Request) -> Result<Response, Refusal> {
    let head = request.head();
    if head.method != Method::GET && head.method != Method::HEAD {
        return Err(Refusal::method_not_allowed([&Method::GET]));
    }
    let path = decode_path(request.path()).map_err(|_| Refusal::not_found())?;
    // A redirect to a path that starts with two slashes would lead to another site.
    if ["/.", "\\", "//", "\0"].iter().any(|part| path.contains(part)) {
        return Err(Refusal::not_found());
    }
    let mut file_request = http::Request::new(());
    *file_request.uri_mut() = request.path().parse().map_err(|_| Refusal::not_found())?;
    *file_request.method_mut() = head.method.clone();
    *file_request.headers_mut() = head.headers.clone();
    let mut response = match ServeDir::clone(&folder).try_call(file_request).await {
        Ok(response) if response.status() != StatusCode::NOT_FOUND => response,
        Err(cause) if !matches!(cause.kind(), NotFound | NotADirectory | InvalidFilename) => {
            return Err(report_internal("files", &cause.to_string()).into());
        }
        _ => return Err(Refusal::not_found()),
    };
    response.headers_mut().insert(X_CONTENT_TYPE_OPTIONS, HeaderValue::from_static("nosniff"));
    Ok(response.map(|body| Body::fallible(body.into_data_stream())))
}
