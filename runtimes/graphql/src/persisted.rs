//! Documents that are known by their SHA-256 hashes: automatic persisted queries, and allow-lists.

use std::borrow::Cow;
use std::collections::HashMap;
use std::sync::Arc;

use data_encoding::HEXLOWER;
use quick_cache::Weighter;
use quick_cache::sync::Cache;
use sha2::{Digest, Sha256};

use crate::errors::Rejection;

pub(crate) enum Persisted {
    /// The documents that clients have registered with this replica. A client whose hash is unknown
    /// sends the text again, so replicas need not share them.
    Automatic(Cache<String, Arc<str>, ByLength>),
    AllowList(HashMap<String, Arc<str>>),
}

#[derive(Clone)]
pub(crate) struct ByLength;

impl Weighter<String, Arc<str>> for ByLength {
    fn weight(&self, _: &String, document: &Arc<str>) -> u64 {
        200 + document.len() as u64
    }
}

impl Persisted {
    pub(crate) fn new(allowed: Option<&[String]>, bytes: usize) -> Self {
        match allowed {
            Some(documents) => Self::AllowList(
                documents.iter().map(|text| (hash(text), text.as_str().into())).collect(),
            ),
            None => Self::Automatic(Cache::with_weighter(bytes / 2048 + 1, bytes as u64, ByLength)),
        }
    }

    /// The document for a request with this text, this hash or both.
    pub(crate) fn resolve<'a>(
        &self,
        text: Option<&'a str>,
        claimed: Option<&str>,
    ) -> Result<Cow<'a, str>, Rejection> {
        let claimed = claimed.map(str::to_ascii_lowercase);
        let refused = || {
            Rejection::new(
                "PERSISTED_QUERY_NOT_ALLOWED",
                "Only documents on the allow-list are run here.",
            )
        };
        match (self, text, claimed) {
            (_, Some(text), Some(claimed)) if hash(text) != claimed => {
                Err(Rejection::new("BAD_REQUEST", "`sha256Hash` is not the hash of `query`."))
            }
            (Self::Automatic(known), Some(text), claimed) => {
                if let Some(claimed) = claimed {
                    known.insert(claimed, text.into());
                }
                Ok(text.into())
            }
            (Self::Automatic(known), None, claimed) => {
                // Clients match on this exact message.
                let unknown =
                    || Rejection::new("PERSISTED_QUERY_NOT_FOUND", "PersistedQueryNotFound");
                claimed
                    .and_then(|claimed| known.get(&claimed))
                    .map(|text| text.to_string().into())
                    .ok_or_else(unknown)
            }
            (Self::AllowList(allowed), text, claimed) => {
                let document =
                    claimed.or_else(|| text.map(hash)).and_then(|hash| allowed.get(&hash));
                document.map(|text| text.to_string().into()).ok_or_else(refused)
            }
        }
    }
}

fn hash(document: &str) -> String {
    HEXLOWER.encode(&Sha256::digest(document))
}
