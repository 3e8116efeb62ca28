//! Event types, their form as JSON, and the listeners that plugins record for them.

use futures_util::FutureExt;
use rietveld::__private::Ready;
use serde::de::DeserializeOwned;
use serde::{Deserialize, Serialize};
use serde_json::Value;

use crate::services::{AppResult, Job, Key, TaskWith};

/// Something that happened. It always travels as JSON, so it reads the same on every replica.
pub trait Event: Serialize + DeserializeOwned + Send + 'static {
    /// Unique in the application, and the same in every version of it, as in `posts.written`.
    const NAME: &'static str;
}

/// An event of any type. Its JSON is the same in every release.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Message {
    pub(crate) name: String,
    pub(crate) event: Value,
}

pub(crate) struct Listener<J> {
    pub(crate) name: &'static str,
    pub(crate) ty: Key,
    pub(crate) is_local: bool,
    pub(crate) job: J,
}

impl Listener<Job<Ready<Value, AppResult>>> {
    pub(crate) fn new<E: Event, N>(
        listener: impl TaskWith<E, AppResult, N>,
        is_local: bool,
    ) -> Self {
        let job = Job::ready(listener, |heard| heard).map(|hear| {
            let read = async |event| hear(serde_json::from_value::<E>(event)?).await;
            Box::new(move |event| read(event).boxed()) as Ready<Value, AppResult>
        });
        Self { name: E::NAME, ty: Key::of::<E>(), is_local, job }
    }
}
