//! One function of a definition, with its Rust types.

use std::marker::PhantomData;

use rietveld_model::decode::{Decoder, RawInput};
use rietveld_model::encode::{Encode, to_json};
use rietveld_model::schema::shape::TypeRef;
use rietveld_model::schema::{RoundTrip, input_type, with_round_trip};
use rietveld_model::{Problems, sending_input};
use schemars::JsonSchema;
use serde::Serialize;
use serde::de::DeserializeOwned;

use super::{Declaration, FunctionKind, Signature};
use crate::{Error, Errors, Fault, Never, Outcome, Reply, RetrieveSpec, Stream};

/// One function of a module: from the input `I` to the output `O` or one of its errors `E`, in a
/// module with the errors `M`. `()` stands for no input or no output.
///
/// [`#[module]`](crate::module) makes these constants, and you can write them yourself:
///
/// ```
/// use rietveld::{Definition, Function, Implementation, handler};
///
/// const GREET: Function<String, String> = Function::query("greet").parameter("name");
///
/// let module = Implementation::new(Definition::new("hello").function(GREET))
///     .function(GREET, handler(async |name: String| Ok(format!("Hello, {name}!"))))
///     .build()?;
/// # Ok::<(), rietveld::Mistakes>(())
/// ```
pub struct Function<I = (), O = (), E = Never, M = Never> {
    signature: Signature,
    retrieve: Option<RetrieveSpec>,
    // The traits are asked for once, here, so that a missing derive is one compile error.
    declare: fn(Signature) -> Declaration,
    output_round_trip: fn() -> Option<RoundTrip>,
    pub(crate) decode: fn(&Decoder, RawInput) -> Result<I, Problems>,
    pub(crate) as_encode: fn(&I) -> &dyn Encode,
    pub(crate) erase: fn(Outcome<O, E>) -> Outcome<Reply>,
    module: PhantomData<fn() -> M>,
}

impl<I, T, E, M> Function<I, Stream<T>, E, M> {
    /// A function that returns a stream.
    pub const fn subscription(name: &'static str) -> Self
    where
        I: Input,
        T: Output,
        E: Errors,
    {
        Self::new::<T>(name, FunctionKind::Subscription, |outcome| {
            outcome.map(Reply::many).map_err(Fault::erase)
        })
    }
}

impl<I, O, E, M> Function<I, O, E, M> {
    /// A function that only reads.
    pub const fn query(name: &'static str) -> Self
    where
        I: Input,
        O: Output,
        E: Errors,
    {
        Self::new::<O>(name, FunctionKind::Query, |outcome| {
            outcome.map(Reply::one).map_err(Fault::erase)
        })
    }

    /// A function that may write.
    pub const fn mutation(name: &'static str) -> Self
    where
        I: Input,
        O: Output,
        E: Errors,
    {
        let mut function = Self::query(name);
        function.signature.kind = FunctionKind::Mutation;
        function
    }

    /// An input as the JSON of a call. It fails on what JSON cannot hold, such as a NaN.
    ///
    /// The JSON has the input's sensitive values in it, so it is not for a log.
    pub fn write_input(&self, input: &I) -> Result<Vec<u8>, Error> {
        sending_input(|| to_json((self.as_encode)(input))).map_err(Error::unwritable)
    }

    /// `Sent` is what callers receive: the output, or an item of it.
    const fn new<Sent: Output>(
        name: &'static str,
        kind: FunctionKind,
        erase: fn(Outcome<O, E>) -> Outcome<Reply>,
    ) -> Self
    where
        I: Input,
        E: Errors,
    {
        Self {
            signature: Signature {
                name,
                namespace: None,
                kind,
                parameter: "input",
                description: "",
                deprecation: None,
                takes_idempotency_key: false,
            },
            retrieve: None,
            declare: |signature| Declaration {
                signature,
                retrieve: None,
                input: input_type::<I>(),
                output: TypeRef::output::<Sent>(),
                errors: E::all(),
            },
            output_round_trip: || None,
            decode: Decoder::decode,
            as_encode: |input| input,
            erase,
            module: PhantomData,
        }
    }

    /// Puts the function in a group.
    #[must_use]
    pub const fn namespace(mut self, namespace: &'static str) -> Self {
        self.signature.namespace = Some(namespace);
        self
    }

    /// Names the input, which is `input` otherwise.
    #[must_use]
    pub const fn parameter(mut self, parameter: &'static str) -> Self {
        self.signature.parameter = parameter;
        self
    }

    /// Says what the function does.
    #[must_use]
    pub const fn description(mut self, description: &'static str) -> Self {
        self.signature.description = description;
        self
    }

    /// Says why the function should no longer be used.
    #[must_use]
    pub const fn deprecated(mut self, note: &'static str) -> Self {
        self.signature.deprecation = Some(note);
        self
    }

    /// Lets callers send an idempotency key with a mutation. A repeat with the same key gets the first answer, and
    /// the function does not run again. The implementation needs [a store](crate::Implementation::idempotency).
    #[must_use]
    pub const fn idempotency_key(mut self) -> Self {
        self.signature.takes_idempotency_key = true;
        self
    }

    /// Lets callers select from, filter, sort and page the entities that it returns.
    #[must_use]
    pub const fn retrieve(mut self, retrieve: RetrieveSpec) -> Self {
        self.retrieve = Some(retrieve);
        self
    }

    /// Lets `build` compare what the output's type writes with its schema. Only where that type is concrete, in
    /// the output of `#[module]`, can the compiler tell whether it has the `Deserialize` that this needs.
    #[doc(hidden)]
    #[must_use]
    pub const fn __output_round_trip(mut self, find: fn() -> Option<RoundTrip>) -> Self {
        self.output_round_trip = find;
        self
    }

    /// Its names and notes.
    pub const fn signature(&self) -> Signature {
        self.signature
    }

    pub(crate) fn declaration(&self) -> Declaration {
        let declaration = (self.declare)(self.signature);
        let output = with_round_trip(declaration.output, (self.output_round_trip)());
        Declaration { retrieve: self.retrieve, output, ..declaration }
    }
}

impl<I, O, E, M> Clone for Function<I, O, E, M> {
    fn clone(&self) -> Self {
        *self
    }
}

impl<I, O, E, M> Copy for Function<I, O, E, M> {}

#[diagnostic::on_unimplemented(
    message = "`{Self}` cannot be a function's input",
    note = "an input is an owned type with `#[derive(Serialize, Deserialize, JsonSchema)]`"
)]
pub trait Input: Serialize + DeserializeOwned + JsonSchema + Send + 'static {}

#[diagnostic::do_not_recommend]
impl<T: Serialize + DeserializeOwned + JsonSchema + Send + 'static> Input for T {}

#[diagnostic::on_unimplemented(
    message = "`{Self}` cannot be a function's output",
    note = "an output is an owned type with `#[derive(Serialize, JsonSchema)]`"
)]
pub trait Output: Serialize + JsonSchema + Send + 'static {}

#[diagnostic::do_not_recommend]
impl<T: Serialize + JsonSchema + Send + 'static> Output for T {}
