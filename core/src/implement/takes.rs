//! Splits an async function's parameters into its input and its needs.
//!
//! The parameters, the needs and the result are three separate bounds wherever this is used, so
//! that the compiler can say which of them is wrong.

use super::needs::for_each_arity;

/// A function whose parameters are the input `I` and then the needs `N`. With `I` as `()`, it has
/// only the needs. `Form` is inferred, and only keeps the impls apart.
#[diagnostic::on_unimplemented(
    message = "this function's parameters do not fit its definition, whose input is `{I}`",
    label = "wrong parameters",
    note = "an async function takes its input first, unless that is `()`, and then up to 12 needs, all by value"
)]
pub trait Takes<I, N, Form>: Clone + Send + Sync + 'static {
    type Future;

    fn call(self, input: I, needs: N) -> Self::Future;
}

pub struct WithInput;
pub struct WithoutInput;

macro_rules! takes {
    ($($need:ident $via:ident)*) => {
        #[diagnostic::do_not_recommend]
        impl<F, R, I, $($need),*> Takes<I, ($($need,)*), WithInput> for F
        where
            F: FnOnce(I, $($need),*) -> R + Clone + Send + Sync + 'static,
        {
            type Future = R;

            #[allow(non_snake_case)]
            fn call(self, input: I, ($($need,)*): ($($need,)*)) -> R {
                self(input, $($need),*)
            }
        }

        #[diagnostic::do_not_recommend]
        impl<F, R, $($need),*> Takes<(), ($($need,)*), WithoutInput> for F
        where
            F: FnOnce($($need),*) -> R + Clone + Send + Sync + 'static,
        {
            type Future = R;

            #[allow(non_snake_case)]
            fn call(self, (): (), ($($need,)*): ($($need,)*)) -> R {
                self($($need),*)
            }
        }
    };
}

for_each_arity!(takes);
