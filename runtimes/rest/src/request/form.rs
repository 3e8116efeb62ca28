//! Reads an HTML form, URL-encoded or multipart (with multer). Uploads stream to temporary files.

use std::error::Error;
use std::sync::atomic::{AtomicUsize, Ordering};

use futures_util::{Stream, StreamExt, stream};
use http::HeaderValue;
use http::header::CONTENT_TYPE;
use multer::{Constraints, Field, Multipart, SizeLimit};
use rietveld::File;
use rietveld::runtime::decode::to_utf8;
use rietveld::runtime::report_internal;
use rietveld_http::runtime::{MediaType, Refusal, Request};
use tokio::io::AsyncWriteExt;

use super::{Pair, read_pairs, split_key};
use crate::operation::Operation;

const MAX_PARTS: usize = 1000;
const MAX_PART_HEADER_BYTES: usize = 1024;
/// The most bytes before a part's content begins. multer buffers them all, so they need a limit.
const MAX_GAP_BYTES: usize = 16 << 10;

#[derive(Default)]
pub(super) struct Form {
    pub(super) pairs: Vec<Pair>,
    pub(super) files: Vec<(Vec<String>, File)>,
}

impl Form {
    pub(super) async fn read(
        operation: &Operation,
        request: &mut Request,
    ) -> Result<Self, Refusal> {
        if request.media_type() == MediaType::Multipart {
            return Self::multipart(operation, request).await;
        }
        let body = request.body().await?;
        let text = to_utf8(&body).map_err(Refusal::unreadable)?;
        let pairs = read_pairs(text.trim_end_matches(['\r', '\n'])).collect();
        Ok(Self { pairs, files: Vec::new() })
    }

    async fn multipart(operation: &Operation, request: &mut Request) -> Result<Self, Refusal> {
        let content_type = request
            .head()
            .headers
            .get(CONTENT_TYPE)
            .and_then(|content_type| content_type.to_str().ok());
        let boundary = multer::parse_boundary(content_type.unwrap_or_default()).map_err(refusal)?;
        let limit = Constraints::new()
            .size_limit(SizeLimit::new().whole_stream(operation.route.upload_limit));
        let gap = AtomicUsize::new(0);
        let in_part = usize::MAX;
        let chunks = request.body_pieces()?.map(|chunk| {
            let chunk = chunk?;
            match gap.load(Ordering::Relaxed) {
                seen if seen == in_part => {}
                seen if seen <= MAX_GAP_BYTES => gap.store(seen + chunk.len(), Ordering::Relaxed),
                _ => {
                    return Err(Refusal::unreadable(format!(
                        "no part begins within {MAX_GAP_BYTES} bytes"
                    )));
                }
            }
            Ok(chunk)
        });
        let mut parts = Multipart::with_constraints(yield_between(chunks), boundary, limit);
        // What is not a file is held in memory, so it counts against the limit on bodies.
        let mut form = Self::default();
        let mut bytes_left = request.body_limit();
        for _ in 0..=MAX_PARTS {
            gap.store(0, Ordering::Relaxed);
            let Some(mut part) = parts.next_field().await.map_err(refusal)? else {
                return Ok(form);
            };
            gap.store(in_part, Ordering::Relaxed);
            if part.headers().values().map(HeaderValue::len).sum::<usize>() > MAX_PART_HEADER_BYTES
            {
                return Err(Refusal::unreadable(format!(
                    "a part's headers are over {MAX_PART_HEADER_BYTES} bytes"
                )));
            }
            let mut path = split_key(part.name().unwrap_or_default());
            if let Some((_, is_list)) =
                operation.input.files.iter().find(|(name, _)| *name == path[0])
            {
                if *is_list && path.len() == 1 {
                    path.push(form.files.len().to_string());
                }
                form.files.extend(store(part).await?.map(|file| (path, file)));
                continue;
            }
            let mut text = Vec::new();
            while let Some(chunk) = part.chunk().await.map_err(refusal)? {
                bytes_left = bytes_left
                    .checked_sub(chunk.len())
                    .ok_or_else(|| Refusal::too_large(request.body_limit() as u64))?;
                request.keep(chunk.len())?;
                text.extend_from_slice(&chunk);
            }
            let text =
                String::from_utf8(text).map(|text| text.trim_start_matches('\u{feff}').to_owned());
            form.pairs.push((path, text.map_err(|_| "is not UTF-8 text")));
        }
        Err(Refusal::unreadable(format!("it has more than {MAX_PARTS} parts")))
    }
}

/// Yields to the executor before each chunk and before the end. This works around multer, which
/// buffers for as long as its source is ready, and reports a body as incomplete if its first chunk
/// and its end arrive in one poll.
fn yield_between<T: Send>(chunks: impl Stream<Item = T> + Send) -> impl Stream<Item = T> + Send {
    chunks.map(Some).chain(stream::iter([None])).filter_map(async |chunk| {
        tokio::task::yield_now().await;
        chunk
    })
}

/// `None` for the empty, nameless part that a browser sends when no file was chosen.
async fn store(mut part: Field<'_>) -> Result<Option<File>, Refusal> {
    let failed = |error: std::io::Error| {
        Refusal::from(report_internal("rest", &format!("cannot store an upload: {error}")))
    };
    let (file, path) =
        tempfile::NamedTempFile::with_prefix("rietveld-upload-").map_err(failed)?.into_parts();
    let mut file = tokio::fs::File::from_std(file);
    let mut size = 0;
    while let Some(chunk) = part.chunk().await.map_err(refusal)? {
        file.write_all(&chunk).await.map_err(failed)?;
        size += chunk.len() as u64;
    }
    file.flush().await.map_err(failed)?;
    let mut stored = File::stored(path, size);
    match part.file_name() {
        Some("") if size == 0 => return Ok(None),
        Some(name) => stored = stored.with_name(name),
        None => {}
    }
    if let Some(content_type) = part.content_type() {
        stored = stored.with_content_type(content_type.to_string());
    }
    Ok(Some(stored))
}

fn refusal(error: multer::Error) -> Refusal {
    match error {
        multer::Error::StreamSizeExceeded { limit } => Refusal::too_large(limit),
        multer::Error::StreamReadFailed(cause) => {
            let recover_refusal = |cause: Box<dyn Error + Send + Sync>| {
                cause.downcast().map_or_else(Refusal::unreadable, |refusal| *refusal)
            };
            cause.downcast().map_or_else(recover_refusal, |inner| refusal(*inner))
        }
        other => Refusal::unreadable(other),
    }
}
