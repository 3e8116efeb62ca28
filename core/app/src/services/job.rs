//! Jobs: a user's function together with the list of services that its parameters ask for.

use std::sync::Arc;

use futures_util::FutureExt;
use futures_util::future::BoxFuture;
use rietveld::__private::Ready;

use super::container::{Arguments, Extract};
use super::service::{Key, Pending, Service};

/// A tuple of services.
pub trait Needs: Service {
    fn keys() -> Vec<Key>;

    fn take(arguments: &mut Arguments<'_>) -> Option<Self>;
}

/// An async function that takes up to twelve services, and returns an `R`. `N` is inferred.
///
/// It is not for you to implement.
#[diagnostic::on_unimplemented(
    message = "this is not an async function that takes services and returns `{R}`",
    note = "give each parameter a type that is `Clone + Send + Sync + 'static`"
)]
pub trait Task<R, N>: Clone + Send + Sync + 'static {
    #[doc(hidden)]
    type Needs: Needs;
    #[doc(hidden)]
    fn start(self, needs: Self::Needs) -> impl Future<Output = R> + Send + 'static;
}

/// A [`Task`] whose first parameter is an `I`.
#[diagnostic::on_unimplemented(
    message = "this is not an async function that takes `{I}` and then services, and returns `{R}`",
    note = "give each service a type that is `Clone + Send + Sync + 'static`"
)]
pub trait TaskWith<I, R, N>: Clone + Send + Sync + 'static {
    #[doc(hidden)]
    type Needs: Needs;
    #[doc(hidden)]
    fn start(self, input: I, needs: Self::Needs) -> impl Future<Output = R> + Send + 'static;
}

macro_rules! tasks {
    ($($need:ident)*) => {
        impl<$($need: Service),*> Needs for ($($need,)*) {
            fn keys() -> Vec<Key> {
                vec![$(Key::of::<$need>()),*]
            }

            fn take(_arguments: &mut Arguments<'_>) -> Option<Self> {
                Some(($(_arguments.next::<$need>()?,)*))
            }
        }

        #[allow(non_snake_case)]
        impl<F, T, R, $($need: Service),*> Task<R, ($($need,)*)> for F
        where
            F: FnOnce($($need),*) -> T + Clone + Send + Sync + 'static,
            T: Future<Output = R> + Send + 'static,
        {
            type Needs = ($($need,)*);

            fn start(self, ($($need,)*): Self::Needs) -> impl Future<Output = R> + Send + 'static {
                self($($need),*)
            }
        }

        #[allow(non_snake_case)]
        impl<F, T, I, R, $($need: Service),*> TaskWith<I, R, ($($need,)*)> for F
        where
            F: FnOnce(I, $($need),*) -> T + Clone + Send + Sync + 'static,
            T: Future<Output = R> + Send + 'static,
        {
            type Needs = ($($need,)*);

            fn start(self, input: I, ($($need,)*): Self::Needs) -> impl Future<Output = R> + Send + 'static {
                self(input, $($need),*)
            }
        }

        tasks!(@rest $($need)*);
    };
    (@rest) => {};
    (@rest $first:ident $($rest:ident)*) => { tasks!($($rest)*); };
}

tasks!(S1 S2 S3 S4 S5 S6 S7 S8 S9 S10 S11 S12);

/// Turns some services into a `T`, which is usually a future that has not started.
pub(crate) struct Job<T> {
    pub(super) keys: Vec<Key>,
    pub(super) take: Extract<T>,
}

impl<T: 'static> Job<T> {
    pub(crate) fn new<N: Needs>(make: impl Fn(N) -> T + Send + Sync + 'static) -> Self {
        Self { keys: N::keys(), take: Box::new(move |arguments| N::take(arguments).map(&make)) }
    }

    pub(crate) fn map<U>(self, convert: impl Fn(T) -> U + Send + Sync + 'static) -> Job<U> {
        let take = self.take;
        Job { keys: self.keys, take: Box::new(move |arguments| take(arguments).map(&convert)) }
    }
}

impl<R: 'static> Job<Pending<R>> {
    /// Runs `task`, and then `finish` on its result.
    pub(crate) fn run<Output: 'static, N>(
        task: impl Task<Output, N>,
        finish: fn(Output) -> R,
    ) -> Self {
        Self::new(move |needs| task.clone().start(needs).map(finish).boxed())
    }
}

impl<I: 'static, R: 'static> Job<Ready<I, R>> {
    /// Makes a function that is called once with the input, and runs `task` and then `finish`.
    pub(crate) fn ready<Output: 'static, N>(
        task: impl TaskWith<I, Output, N>,
        finish: fn(Output) -> R,
    ) -> Self {
        Self::new(move |needs| {
            let task = task.clone();
            Box::new(move |input| task.start(input, needs).map(finish).boxed()) as Ready<I, R>
        })
    }
}

/// A [`TaskWith`] that has its services.
pub type Callback<I, R> = Arc<dyn Fn(I) -> BoxFuture<'static, R> + Send + Sync>;

impl<I: 'static, R: 'static> Job<Callback<I, R>> {
    /// Makes a function that runs `task` and then `finish` each time that it is called.
    pub(crate) fn callback<Output: 'static, N, F: TaskWith<I, Output, N>>(
        task: F,
        finish: fn(Output) -> R,
    ) -> Self {
        Self::new(move |needs: F::Needs| {
            let task = task.clone();
            Arc::new(move |input| task.clone().start(input, needs.clone()).map(finish).boxed())
                as Callback<I, R>
        })
    }
}
