//! Values that are worked out at most once for each call.

use crate::{Errors, Outcome};

/// Something that is worked out during a call, for the functions that ask for it.
///
/// It runs at most once per call, however many guards, providers and middleware ask for it too.
///
/// ```
/// use rietveld::{Credentials, Failure, Outcome, Provider};
///
/// #[derive(Failure)]
/// enum AuthError {
///     #[failure(unauthenticated)]
///     SignInFirst,
/// }
///
/// #[derive(Clone)]
/// struct Token(String);
///
/// impl Provider for Token {
///     type Needs = (Credentials,);
///     type Error = AuthError;
///
///     async fn provide((credentials,): Self::Needs) -> Outcome<Self, AuthError> {
///         Ok(Token(credentials.bearer().ok_or(AuthError::SignInFirst)?.to_owned()))
///     }
/// }
/// ```
#[doc(alias = "extractor", alias = "dependency")]
pub trait Provider: Clone + Send + 'static {
    /// A tuple of what it needs: fields of the context, and other providers.
    type Needs;

    /// Its errors, or [`Never`](crate::Never). Every function that uses the provider, or the
    /// module, has to declare them; `build` says where one does not.
    type Error: Errors;

    /// Whether it writes, and holds each write to the caller's policies, as `Tx` does. A mutation that names it
    /// then passes [`require_policed_mutations`](crate::Options::require_policed_mutations).
    const POLICES_WRITES: bool = false;

    /// Works the value out.
    fn provide(needs: Self::Needs) -> impl Future<Output = Outcome<Self, Self::Error>> + Send;
}
