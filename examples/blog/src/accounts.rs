//! Accounts and sessions. A token is random, and only its hash is stored, so there is no secret to
//! configure and every replica knows every token.

use std::time::{SystemTime, UNIX_EPOCH};

use blog_api::{AuthError, Login, LoginError, RegisterError, Registration, Session, User};
use data_encoding::BASE64URL_NOPAD;
use rietveld::{
    Credentials, Fault, FunctionKind, Internal, Next, OnWriteError, Outcome, Provider, Reply,
    Signature, WriteErrorKind, WriteIntent,
};
use rietveld_app::{AppResult, Plugin, Setup, per_call, value};
use rietveld_sql::Tx;
use sha2::{Digest, Sha256};

use crate::Storage;
use crate::passwords::Passwords;
use crate::storage::{Database, query};
use crate::throttle::Throttle;

const SESSION_SECONDS: i64 = 30 * 24 * 60 * 60;

pub(crate) struct Accounts;

impl Plugin for Accounts {
    const NAME: &str = "accounts";
    type Settings = ();

    fn setup(&self, app: &mut Setup) {
        app.depends_on(Database);
        app.bind(value(Passwords::new()));
        app.bind(per_call(identify));
        app.receiving("audit", audit);
        app.script("sign-out-everyone", sign_out_everyone);
        app.child(Throttle);
    }
}

/// The caller's user id, unless it is a guest.
#[derive(Clone)]
pub(crate) struct Caller(pub(crate) Option<i64>);

/// The caller's user id. A function that names it refuses guests.
#[derive(Clone)]
pub(crate) struct SignedIn(pub(crate) i64);

impl Provider for SignedIn {
    type Needs = (Caller,);
    type Error = AuthError;

    async fn provide((caller,): (Caller,)) -> Outcome<Self, AuthError> {
        Ok(Self(caller.0.ok_or(AuthError::SignInFirst)?))
    }
}

async fn identify(storage: Storage, credentials: Credentials) -> Outcome<Caller, AuthError> {
    if credentials.authorization().is_none() {
        return Ok(Caller(None));
    }
    let token = credentials.bearer().ok_or(AuthError::BadToken)?;
    let sql = "SELECT user_id FROM sessions WHERE token_hash = $1 AND expires_at > $2";
    let (id,) = query!(storage, sql, hash(token), now())?.ok_or(AuthError::BadToken)?;
    rietveld::trace::attribute("user.id", format!("{id}"));
    Ok(Caller(Some(id)))
}

/// Ends a stream once its session has been deleted, or has expired.
pub(crate) async fn still_signed_in(
    storage: Storage,
    credentials: Credentials,
) -> Outcome<(), AuthError> {
    identify(storage, credentials).await.map(drop)
}

async fn audit(next: Next, function: Signature, caller: Caller) -> Outcome<Reply> {
    let outcome = next.run().await;
    if function.kind == FunctionKind::Mutation {
        let code = outcome.as_ref().map_or_else(Fault::code, |_| "ok");
        tracing::info!(target: "audit", %function, user = caller.0, code, "mutation");
    }
    outcome
}

async fn sign_out_everyone(storage: Storage) -> AppResult {
    Ok(query!(storage, "DELETE FROM sessions").map(|_: Option<()>| ())?)
}

pub(crate) async fn sweep_sessions(storage: Storage) -> Outcome<()> {
    let _: Option<()> = query!(storage, "DELETE FROM sessions WHERE expires_at <= $1", now())?;
    Ok(())
}

/// An account has columns that are no part of `User`, so its statement is written by hand, between two checks.
pub(crate) async fn register(
    new: Registration,
    storage: Storage,
    passwords: Passwords,
    mut tx: Tx,
) -> Outcome<Session, RegisterError> {
    // Hashing is slow, so it comes before the transaction's first use.
    let password_hash = passwords.hash(new.password).await?;
    let pending = tx.check_before(WriteIntent::create((User::NAME, User::EMAIL))).await?;
    let sql = "INSERT INTO users (name, email, login, password_hash) VALUES ($1, $2, $3, $4) RETURNING id";
    let added =
        query!(storage, in tx, sql, &new.name, &new.email, new.email.to_lowercase(), password_hash);
    let (id,): (i64,) = added.on(WriteErrorKind::Unique, RegisterError::EmailTaken)?.internal()?;
    tx.check_after(pending, id).await?;
    Ok(start_session(&storage, tx, id).await?)
}

pub(crate) async fn login(
    login: Login,
    storage: Storage,
    passwords: Passwords,
    tx: Tx,
) -> Outcome<Session, LoginError> {
    let sql = "SELECT id, password_hash FROM users WHERE login = $1 AND password_hash IS NOT NULL";
    let (id, stored) = query!(storage, sql, login.email.trim().to_lowercase())?.unzip();
    let matches = passwords.verify(login.password, stored).await?;
    let user = id.filter(|_| matches).ok_or(LoginError::WrongCredentials)?;
    Ok(start_session(&storage, tx, user).await?)
}

async fn start_session(storage: &Storage, mut tx: Tx, user: i64) -> Outcome<Session> {
    let mut random = [0; 32];
    getrandom::fill(&mut random).map_err(|error| error.to_string()).internal()?;
    let token = BASE64URL_NOPAD.encode(&random);
    let sql = "INSERT INTO sessions (token_hash, user_id, expires_at) VALUES ($1, $2, $3)";
    let _: Option<()> = query!(storage, in tx, sql, hash(&token), user, now() + SESSION_SECONDS)?;
    Ok(Session { token })
}

fn hash(token: &str) -> String {
    BASE64URL_NOPAD.encode(&Sha256::digest(token))
}

fn now() -> i64 {
    SystemTime::now().duration_since(UNIX_EPOCH).map_or(0, |since| since.as_secs().cast_signed())
}
