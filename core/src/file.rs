//! Uploads and downloads, in an input or an output.

use std::borrow::Cow;
use std::cell::RefCell;
use std::fmt;
use std::io;
use std::path::Path;
use std::sync::Arc;

use bytes::Bytes;
use data_encoding::BASE64;
use schemars::{JsonSchema, Schema, SchemaGenerator, json_schema};
use serde::{Deserialize, Deserializer, Serialize, Serializer};

use rietveld_model::schema::shape::Shape;

const SCHEMA_ID: &str = "rietveld::File";

thread_local! {
    /// The files that came beside the input that is being decoded on this thread.
    static ATTACHED: RefCell<Vec<File>> = const { RefCell::new(Vec::new()) };
}

/// A file in an input or an output. Cloning it is cheap.
///
/// In JSON it is `{name, contentType, data}`, with the data in base64. REST also takes it as a part
/// of a multipart body, which goes to a temporary file and not into memory, and can send it raw.
#[derive(Clone)]
pub struct File {
    name: Option<String>,
    content_type: Option<String>,
    content: Content,
}

#[derive(Clone)]
enum Content {
    Memory(Bytes),
    Disk(Arc<dyn AsRef<Path> + Send + Sync>, u64),
}

impl File {
    /// A file of these bytes.
    pub fn new(bytes: impl Into<Bytes>) -> Self {
        Self { name: None, content_type: None, content: Content::Memory(bytes.into()) }
    }

    /// A file that a runtime has stored. `path` is dropped with the last clone, and can remove it.
    pub fn stored(path: impl AsRef<Path> + Send + Sync + 'static, size: u64) -> Self {
        Self { name: None, content_type: None, content: Content::Disk(Arc::new(path), size) }
    }

    /// Gives it a name.
    #[must_use]
    pub fn with_name(self, name: impl Into<String>) -> Self {
        Self { name: Some(name.into()), ..self }
    }

    /// Gives it a media type.
    #[must_use]
    pub fn with_content_type(self, content_type: impl Into<String>) -> Self {
        Self { content_type: Some(content_type.into()), ..self }
    }

    /// The name that its sender gave it. It is the sender's text: never use it as a path.
    pub fn name(&self) -> Option<&str> {
        self.name.as_deref()
    }

    /// The media type that its sender claims for it.
    pub fn content_type(&self) -> Option<&str> {
        self.content_type.as_deref()
    }

    /// Its size in bytes.
    pub fn size(&self) -> u64 {
        match &self.content {
            Content::Memory(bytes) => bytes.len() as u64,
            Content::Disk(_, size) => *size,
        }
    }

    /// All of it, in memory.
    pub async fn bytes(&self) -> io::Result<Bytes> {
        match &self.content {
            Content::Memory(bytes) => Ok(bytes.clone()),
            Content::Disk(path, _) => tokio::fs::read((**path).as_ref()).await.map(Bytes::from),
        }
    }

    /// Copies it to `path`, without holding it in memory.
    pub async fn save(&self, path: impl AsRef<Path>) -> io::Result<()> {
        match &self.content {
            Content::Memory(bytes) => tokio::fs::write(path, bytes).await,
            Content::Disk(stored, _) => tokio::fs::copy((**stored).as_ref(), path).await.map(drop),
        }
    }

    /// Whether this is the shape of a `File`.
    pub fn is_shape(shape: &Shape) -> bool {
        shape.name.as_ref().is_some_and(|name| name.rust == SCHEMA_ID)
    }

    /// What stands for the attached file at `index` in place of its data. It is not base64.
    pub(crate) fn reference(index: usize) -> String {
        format!("@{index}")
    }

    /// Writes the attached files into `json`, in place of their references.
    pub(crate) fn inline(json: &mut serde_json::Value) {
        let index = json
            .get("data")
            .and_then(|data| data.as_str()?.strip_prefix('@')?.parse::<usize>().ok());
        if let Some(file) =
            index.and_then(|index| ATTACHED.with_borrow(|files| files.get(index).cloned()))
        {
            let files = ATTACHED.take();
            *json = serde_json::to_value(file).unwrap_or_default();
            return ATTACHED.set(files);
        }
        match json {
            serde_json::Value::Array(items) => items.iter_mut().for_each(Self::inline),
            serde_json::Value::Object(members) => members.values_mut().for_each(Self::inline),
            _ => {}
        }
    }

    /// Runs `decode` with `files` at hand for the references in an input.
    pub(crate) fn attached<T>(files: Vec<File>, decode: impl FnOnce() -> T) -> T {
        /// A panic must not leave one caller's files for the next.
        struct Detach;

        impl Drop for Detach {
            fn drop(&mut self) {
                ATTACHED.take();
            }
        }

        let _detach = (!files.is_empty()).then(|| ATTACHED.set(files)).map(|()| Detach);
        decode()
    }
}

#[derive(Serialize, Deserialize)]
#[serde(rename_all = "camelCase")]
struct Wire {
    #[serde(skip_serializing_if = "Option::is_none")]
    name: Option<String>,
    #[serde(skip_serializing_if = "Option::is_none")]
    content_type: Option<String>,
    data: String,
}

impl Serialize for File {
    fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        let data = match &self.content {
            Content::Memory(bytes) => BASE64.encode(bytes),
            // Decoding writes some inputs back to check them, which needs no content.
            Content::Disk(..) if ATTACHED.with_borrow(|files| !files.is_empty()) => String::new(),
            Content::Disk(path, _) => {
                BASE64.encode(&std::fs::read((**path).as_ref()).map_err(serde::ser::Error::custom)?)
            }
        };
        Wire { name: self.name.clone(), content_type: self.content_type.clone(), data }
            .serialize(serializer)
    }
}

impl<'de> Deserialize<'de> for File {
    fn deserialize<D: Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
        let Wire { name, content_type, data } = Wire::deserialize(deserializer)?;
        let index = data.strip_prefix('@').and_then(|index| index.parse::<usize>().ok());
        let attached = ATTACHED.with_borrow(|files| Some(files.get(index?)?.content.clone()));
        let decoded = || data_encoding::BASE64_MIME_PERMISSIVE.decode(data.as_bytes()).ok();
        let content = attached.or_else(|| Some(Content::Memory(decoded()?.into())));
        let content =
            content.ok_or_else(|| serde::de::Error::custom("expected `data` in base64"))?;
        Ok(Self { name, content_type, content })
    }
}

impl JsonSchema for File {
    fn schema_name() -> Cow<'static, str> {
        "File".into()
    }

    fn schema_id() -> Cow<'static, str> {
        SCHEMA_ID.into()
    }

    fn json_schema(_: &mut SchemaGenerator) -> Schema {
        json_schema!({
            "type": "object",
            "properties": {
                "name": {"type": ["string", "null"]},
                "contentType": {"type": ["string", "null"]},
                "data": {"type": "string", "format": "byte", "description": "The content in base64."},
            },
            "required": ["data"],
        })
    }
}

impl fmt::Debug for File {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("File")
            .field("name", &self.name)
            .field("size", &self.size())
            .finish_non_exhaustive()
    }
}
