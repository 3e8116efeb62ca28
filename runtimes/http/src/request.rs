use std::sync::Arc;

use bytes::{Bytes, BytesMut};
use http::StatusCode;
use http::header::{CONTENT_ENCODING, CONTENT_TYPE};
use http_body::Body;
use http_body_util::BodyExt;
use http_body_util::combinators::UnsyncBoxBody;
use rietveld::runtime::{Answer, Call};
use rietveld::{Error, ErrorKind, FunctionKind};

use crate::Head;
use crate::finish::Finish;
use crate::runtime::{Refusal, Target};
use crate::service::Site;

pub(crate) type BoxError = Box<dyn std::error::Error + Send + Sync>;

/// A request as an [endpoint](crate::runtime::Endpoint) receives it.
pub struct Request {
    pub(crate) head: Head,
    /// `None` when it is empty or was read. The lock is never taken: it only makes this `Sync`.
    pub(crate) body: std::sync::Mutex<Option<UnsyncBoxBody<Bytes, BoxError>>>,
    pub(crate) prefix_length: usize,
    pub(crate) site: Arc<Site>,
}

impl Request {
    /// The method, the URI and the headers.
    pub fn head(&self) -> &Head {
        &self.head
    }

    /// The path below the mount's prefix, still percent-encoded. It starts with `/`.
    pub fn path(&self) -> &str {
        let path = self.head.uri.path().get(self.prefix_length..);
        path.filter(|path| !path.is_empty()).unwrap_or("/")
    }

    /// The whole body, unless it is over the server's limit.
    pub async fn body(&mut self) -> Result<Bytes, Refusal> {
        let Some(mut body) = self.body.get_mut().ok().and_then(Option::take) else {
            return Ok(Bytes::new());
        };
        let limit = self.site.body_limit;
        let too_large = || {
            let message = format!("The request body is over the limit of {limit} bytes.");
            Refusal::from(Error::new(ErrorKind::TooLarge, "bodyTooLarge", message))
        };
        if body.size_hint().lower() > limit as u64 {
            return Err(too_large());
        }
        // Most bodies come in one piece, which is then not copied.
        let (mut first, mut joined) = (Bytes::new(), BytesMut::new());
        while let Some(frame) = body.frame().await {
            let frame = frame.map_err(|cause| {
                let message = format!("The request body could not be read: {cause}.");
                Error::new(ErrorKind::InvalidInput, "unreadableBody", message)
            })?;
            let data = frame.into_data().unwrap_or_default();
            if first.len() + joined.len() + data.len() > limit {
                return Err(too_large());
            }
            if first.is_empty() && joined.is_empty() {
                first = data;
            } else {
                joined.extend_from_slice(&std::mem::take(&mut first));
                joined.extend_from_slice(&data);
            }
        }
        Ok(if joined.is_empty() { first } else { joined.freeze() })
    }

    /// The whole body, which has to be empty or labelled as JSON.
    ///
    /// The label matters: a browser posts a form or plain text to any site, but not JSON.
    pub async fn json_body(&mut self) -> Result<Bytes, Refusal> {
        let body = self.body().await?;
        let header = |name| self.head.headers.get(name).map(|v| v.to_str().unwrap_or("?").trim());
        let message = match (header(CONTENT_TYPE), header(CONTENT_ENCODING)) {
            _ if body.is_empty() => return Ok(body),
            (_, Some(encoding)) if !encoding.eq_ignore_ascii_case("identity") => {
                format!("The body is encoded as {encoding:?}; send it uncompressed.")
            }
            (Some(media_type), _) if is_json(media_type) => return Ok(body),
            (Some(media_type), _) => {
                format!(
                    "The body is labelled {media_type:?}; send `Content-Type: application/json`."
                )
            }
            (None, _) => "The body has no label; send `Content-Type: application/json`.".to_owned(),
        };
        let error = Error::new(ErrorKind::InvalidInput, "unsupportedMediaType", message);
        Err(Refusal::new(StatusCode::UNSUPPORTED_MEDIA_TYPE, error))
    }

    /// Calls a function for this request. If the client leaves, a query is cancelled; a mutation
    /// runs to its end, and shutdown waits for it.
    pub fn call(
        &self,
        target: &Target,
        call: Call,
    ) -> impl Future<Output = Result<Answer, Error>> + Send + use<'_> {
        let tasks = (target.kind == FunctionKind::Mutation).then_some(&self.site.tasks);
        Finish { call: Some((target.start)(&self.head, call)), tasks }
    }
}

fn is_json(media_type: &str) -> bool {
    let essence = media_type.split(';').next().unwrap_or_default().trim();
    let Some((ty, subtype)) = essence.split_once('/') else { return false };
    let suffix = subtype.rsplit('+').next().unwrap_or_default();
    ty.eq_ignore_ascii_case("application") && suffix.eq_ignore_ascii_case("json")
}
