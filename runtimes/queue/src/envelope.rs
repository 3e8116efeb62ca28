//! The stored form of a job. Messages outlive releases, so add only optional members, or raise
//! `FORMAT`.

use std::collections::HashMap;

use rietveld::Credentials;
use rietveld::runtime::Contract;
use rietveld::runtime::decode::to_utf8;
use serde::{Deserialize, Serialize};
use serde_json::value::RawValue;

const FORMAT: u32 = 1;

#[derive(Serialize, Deserialize)]
pub(crate) struct Envelope {
    format: u32,
    pub(crate) id: String,
    /// Null reads as `None`. It is not optional, so that a misspelt `input` is not taken for none.
    #[serde(deserialize_with = "Option::deserialize")]
    pub(crate) input: Option<Box<RawValue>>,
    #[serde(skip_serializing_if = "Option::is_none")]
    authorization: Option<String>,
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    metadata: Vec<(String, String)>,
    #[serde(default, skip_serializing_if = "HashMap::is_empty")]
    pub(crate) trace: HashMap<String, String>,
}

impl Envelope {
    /// A new job, which continues the current trace.
    pub(crate) fn new(input: Box<RawValue>, credentials: &Credentials) -> Self {
        Self {
            format: FORMAT,
            id: uuid::Uuid::new_v4().to_string(),
            input: Some(input),
            authorization: credentials.authorization().map(str::to_owned),
            metadata: credentials
                .metadata()
                .map(|(name, text)| (name.to_owned(), text.to_owned()))
                .collect(),
            trace: rietveld::trace::headers(),
        }
    }

    pub(crate) fn read(body: &[u8]) -> Result<Self, String> {
        #[derive(Deserialize)]
        struct Format {
            format: u32,
        }
        let json = to_utf8(body)?;
        // serde would also read a struct from an array.
        if !json.trim_ascii_start().starts_with('{') {
            return Err("it is not a JSON object".to_owned());
        }
        let read = serde_json::from_str::<Self>(&json);
        let format = read
            .as_ref()
            .map(|envelope| envelope.format)
            .or_else(|_| serde_json::from_str(&json).map(|Format { format }| format));
        match format {
            Ok(format) if format != FORMAT => {
                Err(format!("its format is {format}, and this release reads {FORMAT}"))
            }
            _ => read.map_err(|cause| cause.to_string()),
        }
    }

    /// The job's credentials, with only the metadata that the module declares.
    pub(crate) fn credentials(&self, contract: &Contract) -> Credentials {
        let declared = self.metadata.iter().filter(|(name, _)| {
            contract.metadata().iter().any(|field| field.name.eq_ignore_ascii_case(name))
        });
        let credentials =
            self.authorization.as_ref().map(Credentials::from_authorization).unwrap_or_default();
        declared.fold(credentials, |all, (name, text)| all.with_metadata(name, text))
    }
}
