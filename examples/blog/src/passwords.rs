use std::num::NonZero;
use std::sync::Arc;

use argon2::password_hash::phc::PasswordHash;
use argon2::{Argon2, PasswordHasher, PasswordVerifier};
use rietveld::{Internal, Outcome};
use tokio::sync::Semaphore;

/// Runs Argon2 off the async threads. Each hash takes 19 MB, so only one runs per core.
#[derive(Clone)]
pub(crate) struct Passwords(Arc<Semaphore>);

impl Passwords {
    pub(crate) fn new() -> Self {
        Self(Arc::new(Semaphore::new(std::thread::available_parallelism().map_or(1, NonZero::get))))
    }

    pub(crate) async fn hash(&self, password: String) -> Outcome<String> {
        let hash = self.run(move || Argon2::default().hash_password(password.as_bytes())).await?;
        Ok(hash.internal()?.to_string())
    }

    /// With no stored hash it takes just as long, so that timing does not tell who has an account.
    pub(crate) async fn verify(&self, password: String, stored: Option<String>) -> Outcome<bool> {
        let Some(stored) = stored else { return self.hash(password).await.map(|_| false) };
        let stored = PasswordHash::new(&stored).internal()?;
        self.run(move || Argon2::default().verify_password(password.as_bytes(), &stored).is_ok())
            .await
    }

    async fn run<T: Send + 'static>(
        &self,
        work: impl FnOnce() -> T + Send + 'static,
    ) -> Outcome<T> {
        let _permit = self.0.acquire().await.internal()?;
        tokio::task::spawn_blocking(work).await.internal()
    }
}
