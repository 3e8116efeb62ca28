//! One queued job, through a broker of a user's own.

use std::time::Duration;

use futures_util::{StreamExt, stream};
use rietveld::{Credentials, Module, Runtime, Signature};
use rietveld_queue::broker::{
    Broker, BrokerResult, Bytes, DeadLetter, Deliveries, Delivery, Receiver, async_trait,
};
use rietveld_queue::{Queue, Worker};
use serde_json::{Value, json};

use super::untyped;
use crate::harness::Failed;

/// Hands over one message, as a broker of a user's own would.
struct Single(Bytes);

#[async_trait]
impl Broker for Single {
    fn message_limit(&self) -> usize {
        0
    }

    async fn publish(&self, _: &str, _: Bytes) -> BrokerResult {
        Err("it has its message".into())
    }

    async fn receiver(&self, _: &str, _: Duration) -> BrokerResult<Box<dyn Receiver>> {
        Ok(Box::new(Self(self.0.clone())))
    }

    async fn dead_letters(&self, _: &str, _: usize) -> BrokerResult<Vec<DeadLetter>> {
        Ok(Vec::new())
    }
}

#[async_trait]
impl Receiver for Single {
    async fn fetch(&mut self, _: usize) -> BrokerResult<Deliveries> {
        Ok(stream::iter([Ok(Box::new(Self(self.0.clone())) as _)]).chain(stream::pending()).boxed())
    }
}

#[async_trait]
impl Delivery for Single {
    fn body(&self) -> &Bytes {
        &self.0
    }

    fn attempt(&self) -> u32 {
        1
    }

    async fn extend(&self) -> BrokerResult {
        Ok(())
    }

    async fn acknowledge(self: Box<Self>) -> BrokerResult {
        Ok(())
    }

    async fn retry(self: Box<Self>, _: Duration) -> BrokerResult {
        Ok(())
    }

    async fn dead_letter(self: Box<Self>, _: &str) -> BrokerResult {
        Ok(())
    }
}

/// Runs a message in format 1, which every later release has to read, and returns what the hook saw.
pub async fn job<X: From<Credentials> + 'static>(
    module: &Module<X>,
    token: Option<&str>,
    function: Signature,
    input: Value,
) -> Result<Value, Failed> {
    let message = json!({"format": 1, "id": "1", "input": input, "authorization": token.map(|token| format!("Bearer {token}"))});
    let (results, mut result) = tokio::sync::mpsc::unbounded_channel();
    let worker = Worker::new(&Queue::new(Single(message.to_string().into())), module)
        .consume(untyped(function))
        .after(move |_, result| {
            results.send(result).unwrap();
            async {}
        });
    let result = tokio::select! {
        _ = worker.build().await.unwrap().serve_until(std::future::pending()) => unreachable!(),
        result = result.recv() => result.unwrap(),
    };
    result
        .map(|answer| serde_json::from_slice(&answer.json).unwrap())
        .map_err(|error| Failed::from_error(&error))
}
