//! The broker for development. It needs no leases: a message that is dropped comes back at once.

use std::collections::{HashMap, VecDeque};
use std::sync::{Arc, Mutex, MutexGuard, PoisonError};
use std::time::Duration;

use futures_util::{StreamExt, stream};
use rietveld::runtime::report_warning;
use tokio::sync::Notify;

use crate::broker::{
    Broker, BrokerResult, Bytes, DeadLetter, Deliveries, Delivery, Receiver, async_trait,
};

const MESSAGE_LIMIT: usize = 1 << 20;
/// For each function's unsettled jobs, and again for its dead letters.
const BYTES_LIMIT: usize = 64 << 20;

#[derive(Default)]
pub(crate) struct MemoryBroker(Mutex<HashMap<String, Arc<FunctionQueue>>>);

/// One function's queue.
struct FunctionQueue {
    function: String,
    state: Mutex<State>,
    arrival: Notify,
}

#[derive(Default)]
struct State {
    /// The waiting messages, each with how often it has been delivered.
    waiting: VecDeque<(Bytes, u32)>,
    unsettled_bytes: usize,
    dead: VecDeque<DeadLetter>,
    dead_bytes: usize,
}

struct MemoryDelivery {
    queue: Arc<FunctionQueue>,
    body: Bytes,
    attempt: u32,
    is_settled: bool,
}

impl MemoryBroker {
    fn queue(&self, function: &str) -> Arc<FunctionQueue> {
        let new = || {
            Arc::new(FunctionQueue {
                function: function.to_owned(),
                state: Mutex::default(),
                arrival: Notify::new(),
            })
        };
        self.0
            .lock()
            .unwrap_or_else(PoisonError::into_inner)
            .entry(function.to_owned())
            .or_insert_with(new)
            .clone()
    }
}

impl FunctionQueue {
    fn state(&self) -> MutexGuard<'_, State> {
        self.state.lock().unwrap_or_else(PoisonError::into_inner)
    }

    fn reserve(&self, bytes: usize) -> BrokerResult {
        let mut state = self.state();
        if state.unsettled_bytes + bytes > BYTES_LIMIT {
            return Err(
                format!("its jobs in memory are at their limit of {BYTES_LIMIT} bytes").into()
            );
        }
        state.unsettled_bytes += bytes;
        Ok(())
    }

    fn push(&self, body: Bytes, delivered: u32) {
        self.state().waiting.push_back((body, delivered));
        self.arrival.notify_waiters();
    }
}

impl Drop for FunctionQueue {
    fn drop(&mut self) {
        let left = self.state().waiting.len();
        if left > 0 {
            report_warning(
                &self.function,
                "loses the jobs that were queued in memory",
                &format!("{left} had not run"),
            );
        }
    }
}

#[async_trait]
impl Broker for MemoryBroker {
    fn message_limit(&self) -> usize {
        MESSAGE_LIMIT
    }

    async fn publish(&self, function: &str, body: Bytes) -> BrokerResult {
        let queue = self.queue(function);
        queue.reserve(body.len())?;
        queue.push(body, 0);
        Ok(())
    }

    async fn publish_after(&self, function: &str, body: Bytes, delay: Duration) -> BrokerResult {
        let queue = self.queue(function);
        queue.reserve(body.len())?;
        tokio::spawn(async move {
            tokio::time::sleep(delay).await;
            queue.push(body, 0);
        });
        Ok(())
    }

    async fn receiver(&self, function: &str, _: Duration) -> BrokerResult<Box<dyn Receiver>> {
        Ok(Box::new(self.queue(function)))
    }

    async fn dead_letters(&self, function: &str, most: usize) -> BrokerResult<Vec<DeadLetter>> {
        Ok(self.queue(function).state().dead.iter().take(most).cloned().collect())
    }
}

#[async_trait]
impl Receiver for Arc<FunctionQueue> {
    async fn fetch(&mut self, most: usize) -> BrokerResult<Deliveries> {
        let deliver = |(body, delivered): (Bytes, u32)| -> BrokerResult<Box<dyn Delivery>> {
            Ok(Box::new(MemoryDelivery {
                queue: self.clone(),
                body,
                attempt: delivered.saturating_add(1),
                is_settled: false,
            }))
        };
        loop {
            let arrival = self.arrival.notified();
            let taken: Vec<_> = {
                let waiting = &mut self.state().waiting;
                waiting.drain(..most.min(waiting.len())).map(deliver).collect()
            };
            if !taken.is_empty() {
                return Ok(stream::iter(taken).boxed());
            }
            arrival.await;
        }
    }
}

#[async_trait]
impl Delivery for MemoryDelivery {
    fn body(&self) -> &Bytes {
        &self.body
    }

    fn attempt(&self) -> u32 {
        self.attempt
    }

    async fn extend(&self) -> BrokerResult {
        Ok(())
    }

    async fn acknowledge(mut self: Box<Self>) -> BrokerResult {
        self.is_settled = true;
        Ok(())
    }

    async fn retry(self: Box<Self>, after: Duration) -> BrokerResult {
        if !after.is_zero() {
            tokio::spawn(async move {
                tokio::time::sleep(after).await;
                drop(self);
            });
        }
        Ok(())
    }

    /// Evicts the oldest dead letters if they are over their limit. Their reasons remain in the
    /// log.
    async fn dead_letter(mut self: Box<Self>, reason: &str) -> BrokerResult {
        self.is_settled = true;
        let size = |letter: &DeadLetter| letter.body.len() + letter.reason.len();
        let letter = DeadLetter::new(self.body.clone(), reason.to_owned());
        let mut state = self.queue.state();
        state.dead_bytes += size(&letter);
        state.dead.push_back(letter);
        while state.dead_bytes > BYTES_LIMIT
            && let Some(oldest) = state.dead.pop_front()
        {
            state.dead_bytes -= size(&oldest);
        }
        Ok(())
    }
}

impl Drop for MemoryDelivery {
    fn drop(&mut self) {
        if self.is_settled {
            self.queue.state().unsettled_bytes -= self.body.len();
        } else {
            self.queue.push(std::mem::take(&mut self.body), self.attempt);
        }
    }
}
