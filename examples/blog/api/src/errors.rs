use rietveld::{Failure, RateLimited};

#[derive(Debug, Failure)]
pub enum AuthError {
    /// The token is unknown or has expired.
    #[failure(unauthenticated)]
    BadToken,
    /// Send `Authorization: Bearer TOKEN`, with a token from `register` or `login`.
    #[failure(unauthenticated)]
    SignInFirst,
}

#[derive(Debug, Failure)]
pub enum RegisterError {
    /// Another account has this email address.
    #[failure(conflict)]
    EmailTaken,
    #[failure(transparent)]
    Limit(RateLimited),
}

#[derive(Debug, Failure)]
pub enum LoginError {
    /// The email address or the password is wrong.
    #[failure(unauthenticated)]
    WrongCredentials,
    #[failure(transparent)]
    Limit(RateLimited),
}

#[derive(Debug, Failure)]
pub enum PostError {
    /// There is no such post.
    #[failure(not_found)]
    NoSuchPost,
}

#[derive(Debug, Failure)]
pub enum EditError {
    /// Only its author can change a post.
    #[failure(forbidden)]
    NotAuthor,
    #[failure(transparent)]
    Post(PostError),
}

#[derive(Debug, Failure)]
pub enum NewsError {
    /// The subscriber read too slowly, and has missed posts. List them, and subscribe again.
    #[failure(unavailable)]
    FellBehind,
}
