//! Answers a repeated mutation with the answer that its first call got.
//!
//! This comes between steps 6 and 7 of the pipeline, and saving the answer is part of step 11.

use std::sync::Arc;

use data_encoding::BASE64URL_NOPAD;
use rietveld_model::decode::input_bytes;
use rietveld_model::encode::{Plan, selection_hash};
use rietveld_model::query::{retrieve_as_sent, retrieve_bytes};
use serde::{Deserialize, Serialize};
use serde_json::value::RawValue;
use sha2::{Digest, Sha256};

use super::Answer;
use super::call::Parts;
use super::offload::offload;
use super::pipeline::Pipeline;
use crate::define::Outputs;
use crate::error::Cause;
use crate::implement::{AnyInput, Claim, KeyedCall, Scope};
use crate::{Error, ErrorKind, Fault, File, Internal, Outcome, PageInfo, Reply};

/// The name under which a key travels, as a header or as metadata.
pub const IDEMPOTENCY_KEY: &str = "idempotency-key";

/// A well-formed idempotency key that stands for any text, such as a job's id.
pub fn idempotency_key_for(text: &str) -> String {
    hash(&[text])
}

const LONGEST_KEY: usize = 255;

/// The stored form of an answer. Records outlive releases, so add only optional members, or raise `FORMAT`.
#[derive(Serialize, Deserialize)]
struct Record {
    format: u32,
    /// A hash of the request.
    fingerprint: String,
    answer: Box<RawValue>,
    #[serde(default)]
    page: PageInfo,
}

const FORMAT: u32 = 1;

/// What a call with a key turns out to be.
pub(super) enum Keyed {
    First(AnyInput),
    Repeat(Reply),
}

impl<X: 'static, C: Send + 'static> Pipeline<X, C> {
    /// Steps 4 to 6 for a call with a key, and then the search for an earlier answer.
    pub(super) async fn read_with_key(
        self: &Arc<Self>,
        scope: &mut Scope<C>,
        call: &mut Parts,
        plan: &Arc<Plan>,
    ) -> Outcome<Keyed> {
        let key = call.idempotency_key.take().unwrap_or_default();
        let key = checked(&key)?.to_owned();
        let keyed = self.keyed_call(key.clone(), call, plan).await?;
        let mut input = if call.is_long_to_read() {
            self.read_on_blocking_thread(scope, call, plan).await?
        } else {
            self.read(scope, call, plan)?
        };
        if !self.is_local {
            self.handler.pass_on_key(&mut input, key);
            return Ok(Keyed::First(input));
        }
        Ok(self.replay_or_claim(scope, keyed).await?.map_or(Keyed::First(input), Keyed::Repeat))
    }

    /// Hashes the key and the request. It takes nothing out of the call.
    async fn keyed_call(
        self: &Arc<Self>,
        key: String,
        call: &mut Parts,
        plan: &Plan,
    ) -> Outcome<KeyedCall> {
        let selection = format!("{} {}", selection_hash(plan), call.wide_integers_as_strings);
        let retrieve = call.retrieve.clone();
        let input = call.input.clone();
        let files = call.files.clone();
        let file_bytes = files.iter().map(File::size).sum::<u64>().try_into().unwrap_or(usize::MAX);
        let bytes = (input_bytes(&input) + retrieve_bytes(&retrieve)).saturating_add(file_bytes);
        let pipeline = self.clone();
        let hashed = offload(bytes, move || {
            let mut input = pipeline.decoder.decode_json(&input).map_err(Fault::invalid_input)?;
            File::attached(files, || File::inline(&mut input));
            input.sort_all_objects();
            Ok(KeyedCall {
                // With the key in it, the hash does not let a reader of the store guess a sensitive input.
                fingerprint: hash(&[
                    &key,
                    &input.to_string(),
                    &retrieve_as_sent(&retrieve).to_string(),
                    &selection,
                ]),
                key: hash(&[&pipeline.shared.name, &pipeline.responder.name, &key]),
            })
        });
        hashed.await
    }

    /// The first call's answer if this is a repeat. Otherwise the key is claimed in `scope`.
    async fn replay_or_claim(
        &self,
        scope: &mut Scope<C>,
        call: KeyedCall,
    ) -> Outcome<Option<Reply>> {
        let make_store = self.shared.answers.as_ref().internal()?;
        let mut store = make_store.prepare(scope).await?(()).await?;
        let Some(record) = store.claim(&call.key).await? else {
            scope.claim = Some(Box::new(Claim { store, call }));
            return Ok(None);
        };
        let record = read(&record).internal()?;
        if record.fingerprint != call.fingerprint {
            let message =
                "This idempotency key was used with another input or selection; send a new key.";
            return Err(refusal(ErrorKind::Unprocessable, "idempotencyKeyReused", message));
        }
        crate::trace::attribute("rietveld.replayed", true);
        Ok(Some(Reply(Outputs::Saved(Box::new((record.answer.get().into(), record.page))))))
    }
}

impl Claim {
    pub(super) fn record(&self, answer: &Answer) -> Outcome<String> {
        let record = Record {
            format: FORMAT,
            fingerprint: self.call.fingerprint.clone(),
            answer: serde_json::from_slice(&answer.json).internal()?,
            page: answer.page.clone(),
        };
        serde_json::to_string(&record).internal()
    }

    pub(super) async fn save(mut self, record: String) -> Outcome<()> {
        self.store.save(&self.call.key, record).await
    }
}

fn read(record: &str) -> Result<Record, String> {
    #[derive(Deserialize)]
    struct Format {
        format: u32,
    }
    let unreadable = |_| "a saved answer cannot be read".to_owned();
    match serde_json::from_str(record).map_err(unreadable)? {
        Format { format: FORMAT } => serde_json::from_str(record).map_err(unreadable),
        Format { format } => {
            Err(format!("a saved answer has the format {format}, and this release reads {FORMAT}"))
        }
    }
}

/// The header's specification puts a key in quotes, and most clients do not.
fn checked(key: &str) -> Outcome<&str> {
    let key = key.trim();
    let key = key.strip_prefix('"').and_then(|rest| rest.strip_suffix('"')).unwrap_or(key);
    let is_printable = key.bytes().all(|byte| byte.is_ascii_graphic() || byte == b' ');
    if is_printable && (1..=LONGEST_KEY).contains(&key.len()) {
        return Ok(key);
    }
    let message =
        "Expected one idempotency key of 1 to 255 printable ASCII characters, such as a UUID.";
    Err(refusal(ErrorKind::InvalidInput, "invalidIdempotencyKey", message))
}

fn refusal(kind: ErrorKind, code: &'static str, message: &'static str) -> Fault {
    Fault::from_cause(Cause::Refused(Error::new(kind, code, message)))
}

fn hash(parts: &[&str]) -> String {
    let mut hasher = Sha256::new();
    for part in parts {
        hasher.update((part.len() as u64).to_be_bytes());
        hasher.update(part);
    }
    BASE64URL_NOPAD.encode(&hasher.finalize())
}
