//! Define a module of typed functions once, implement it apart from its definition, and serve it
//! over any runtime. Every call is validated, on its way in and on its way out.
//!
//! ```
//! use rietveld::{Failure, Outcome, handler};
//!
//! #[derive(Debug, Failure)]
//! enum DivideError {
//!     /// The divisor is zero.
//!     #[failure(unprocessable)]
//!     ByZero,
//! }
//!
//! #[rietveld::module]
//! mod maths {
//!     #[query]
//!     async fn divide(operands: (u32, u32)) -> Result<u32, DivideError>;
//! }
//!
//! async fn divide((a, b): (u32, u32)) -> Outcome<u32, DivideError> {
//!     Ok(a.checked_div(b).ok_or(DivideError::ByZero)?)
//! }
//!
//! # #[tokio::main(flavor = "current_thread")]
//! # async fn main() -> Result<(), Box<dyn std::error::Error>> {
//! let module = maths::implement(maths::Functions { divide: handler(divide) }).build()?;
//! assert_eq!(module.call(maths::Divide, (), (6, 3)).await?, 2);
//! # Ok(()) }
//! ```
//!
//! | to | use |
//! |---|---|
//! | define | [`module`], [`Failure`](derive@Failure), [`Patch`], [`format()`], [`rule`], [`sensitive`], [`formats`] |
//! | implement | [`handler`], [`Outcome`], [`Context`], [`Provider`], [`Next`], [`Options`] |
//! | expose entities | [`Entity`](derive@Entity), [`Retrieve`], [`Rows`], [`Policies`] |
//! | write | [`Create`], [`Update`], [`Delete`], [`Finish`], and `Tx` in the crate `rietveld-sql` |
//! | run in production | [`trace`], [`RateLimit`], and the crate `rietveld-telemetry` |
//! | call | the module's `Client`, [`Module`], or the crates `rietveld-rest`, `rietveld-graphql` and `rietveld-rpc` |
//! | run elsewhere | the crates `rietveld-cli`, `rietveld-cron`, `rietveld-queue`, `rietveld-mcp` and `rietveld-lambda` |
//! | write a runtime | [`runtime`] |

// For the derive macros, which name this crate.
extern crate self as rietveld;

mod client;
mod define;
mod error;
mod file;
mod implement;
mod rate;
mod run;
pub mod trace;

/// Turns a `mod` of functions without bodies into a module's definition.
///
/// ```
/// # #[derive(rietveld::Failure)] pub enum AuthError { #[failure(unauthenticated)] BadToken }
/// /// Counts things.
/// #[rietveld::module(errors = AuthError)]
/// pub mod counter {
///     /// The current count.
///     #[query]
///     async fn count() -> u32;
///
///     #[subscription]
///     async fn counts() -> Stream<u32>;
///
///     #[mutation(namespace = "admin")]
///     #[deprecated = "Counts are kept for good."]
///     async fn reset_to(count: u32);
/// }
/// # fn main() {}
/// ```
///
/// The module takes `errors`, `name` and `namespace`; a function takes `name` and `namespace`.
/// `#[mutation(idempotency_key)]` lets callers [repeat a call safely](Function::idempotency_key).
///
/// A function has at most one input, and at most one [`Retrieve`]. `#[retrieve(…)]` narrows that
/// to the parts that it lists (`select`, `where`, `order_by`, `take`, `skip`, `cursor`, `total`,
/// `count`), and sets `default_take`, `max_take` and `connection`.
///
/// The `mod` sees its parent's names, and gains:
///
/// - a [`Function`] constant for each function, as in `counter::ResetTo`;
/// - `definition()`, which returns the [`Definition`];
/// - `Functions`, a struct with a [`Handler`] for each function;
/// - `implement(Functions { … })`, which returns an [`Implementation`];
/// - `Client`, with a method for each function that returns a [`Pending`] call. `Client::new` takes
///   any [`Transport`].
pub use rietveld_macros::module;

/// Lets functions ask for the fields of a struct by their types.
///
/// Each field is cloned for the functions that name it. `#[context(skip)]` keeps a field back.
pub use rietveld_macros::Context;

/// Declares the errors of a function or a module, one for each variant of an enum.
///
/// ```
/// #[derive(rietveld::Failure)]
/// enum PublishError {
///     /// Another post has this title.
///     #[failure(conflict)]
///     TitleTaken { existing: i64 },
///     #[failure(not_found, code = "noSuchDraft")]
///     Missing,
/// }
/// ```
///
/// The attribute names an [`ErrorKind`] in snake case. The code is the variant's name in camel
/// case, the message is the first paragraph of its doc comment, and its fields are the details.
/// `#[failure(transparent)] Auth(AuthError)` takes in all the errors of another failure.
pub use rietveld_macros::Failure;

/// Makes a struct an entity: something with a key and relations, which callers can retrieve and
/// policies protect. It implements `JsonSchema` too, so do not derive that as well.
///
/// ```
/// use rietveld::{Entity, Related};
/// use serde::{Deserialize, Serialize};
///
/// #[derive(Serialize, Deserialize, Entity)]
/// struct Author {
///     #[entity(key)]
///     id: i64,
///     #[entity(maskable, without(where, order_by))]
///     email: String,
///     books: Related<Vec<Book>>,
/// }
///
/// #[derive(Serialize, Deserialize, Entity)]
/// #[entity(table = "books", max_take = 50)]
/// struct Book {
///     #[entity(key)]
///     isbn: String,
///     author: Related<Author>,
/// }
///
/// let filter = Book::AUTHOR.is(Author::ID.equals(1));
/// ```
///
/// Each field gets a constant, its handle. `#[entity(…)]` takes:
///
/// | on | setting | meaning |
/// |---|---|---|
/// | a value | `key` | It is the key, or part of it. |
/// | a field | `maskable` | Where it is unreadable it is withheld, and its row stays. |
/// | any | `without(…)` | Switches off `select`, `where`, `order_by`, `take`, `skip`, `cursor`, `total` or `count`. |
/// | the struct, a to-many | `default_take`, `max_take` | The length of lists. |
/// | the struct | `table = "…"` | Its table, by default its name in snake case. |
/// | a value, a to-one | `column = "…"` | Its column, or its foreign key's columns. |
/// | a relation | `inverse = field` | The target's relation that leads back. |
/// | a to-many | `through`, `from`, `to` | The table of a many-to-many relation, and its columns. |
/// | a relation | `references = "…"` | The target's columns that the foreign key holds, where the database declares none and they are not the key. |
/// | a to-many | `from_references = "…"` | This entity's columns that `from` holds, in the same way. |
/// | the struct | `column_case = "…"` | How its default column names are written: `PascalCase`, `camelCase`, `SCREAMING_SNAKE_CASE`, `lowercase` or `UPPERCASE`. |
/// | a field | `loose` | Its column allows more than its type does, and `Db::verify` need not warn of that. |
/// | a value | `list_filters` | Callers can filter the list with `has`, `hasSome` and `hasEvery`. |
/// | a value | `path_filters` | Callers can filter by a `path` inside the JSON. |
/// | a value | `search_before_rules` | A search of it can use an index, and its time can tell of hidden rows. |
/// | the struct | `has_next` | Its rows have `_hasNext`, which shows that a list was cut off. |
pub use rietveld_macros::Entity;
pub use rietveld_model::authorize::RetrieveSpec;
pub use rietveld_model::authorize::{Access, Decision};
pub use rietveld_model::encode::OutputCheck;
pub use rietveld_model::formats;
pub use rietveld_model::policy::{
    CreateRule, DeleteRule, Policies, Rule, RuleName, Rules, UpdateRule,
};
pub use rietveld_model::query::{Ask, Filter, Order, RetrieveError};
pub use rietveld_model::query::{Field, Fields, Insensitive, JsonField, Operand, ToMany, ToOne};
pub use rietveld_model::query::{HasKey, Settable};
pub use rietveld_model::rows::{PageInfo, Retrieve, Row, Rows};
pub use rietveld_model::schema::UnknownFields;
pub use rietveld_model::schema::entity::Capabilities;
pub use rietveld_model::schema::entity::{Entity, Related};
pub use rietveld_model::write::{
    Change, Create, Delete, Update, WriteError, WriteErrorKind, WriteIntent,
};
pub use rietveld_model::{Mistakes, Patch, Problem, Problems, format, rule, sensitive};

pub use crate::client::{Connection, Items, Pending, Transport};
pub use crate::define::{Definition, Function, FunctionKind, Reply, Signature, Stream};
pub use crate::error::{
    CallError, Error, ErrorKind, Errors, Failure, Fault, Internal, Never, OnWriteError, Outcome,
};
pub use crate::file::File;
pub use crate::implement::{
    AnswerStore, Credentials, Finish, Handler, Implementation, Next, Options, Provider, Provides,
    handler,
};
pub use crate::rate::{Rate, RateLimit, RateLimited, RateStore};
pub use crate::run::{Module, Runtime};

/// What a runtime needs: a module's [`Contract`](runtime::Contract) to read, and an
/// [`Invoker`](runtime::Invoker) for each function to call.
pub mod runtime {
    pub use rietveld_model::append_answer;
    pub use rietveld_model::query::Budget;
    pub use rietveld_model::schema::shape;

    /// Input as it arrives.
    pub mod decode {
        pub use rietveld_model::decode::{Decoder, InputLimits, RawInput, to_utf8};
    }

    /// Selecting from an output, for a protocol that has a selection of its own.
    pub mod encode {
        pub use rietveld_model::encode::{PathSegment, Plan, Selected, Selection};

        /// Plain JSON, with no schema: an absent [`Patch`](crate::Patch) is left out, and a NaN is an
        /// error rather than `null`.
        pub fn to_json(value: &impl serde::Serialize) -> Result<Vec<u8>, String> {
            rietveld_model::encode::to_json(value).map_err(|violation| violation.to_string())
        }
    }

    /// What `#[derive(Entity)]` says of a struct.
    pub mod entity {
        pub use rietveld_model::schema::entity::{
            Attribute, EntityInfo, Relation, Role, Settings, ValueKind,
        };
    }

    /// A retrieve as it arrives, and the [`Query`](retrieve::Query) that a store of your own answers.
    pub mod retrieve {
        pub use rietveld_model::authorize::Retriever;
        pub use rietveld_model::query::{
            Condition, Item, JsonPath, JsonStep, Pattern, Query, RawRetrieve, Scalar, Sort, Term,
            Test, View,
        };
        pub use rietveld_model::schema::entity::Paging;
    }

    /// The interface through which [a store of your own](store::trust_my_store) answers a whole query.
    pub mod store {
        pub use rietveld_model::rows::store::{
            CurrentRequest, only_first, request, trust_my_store,
        };
        pub use rietveld_model::rows::{RowValue, RowsBuilder};
    }

    pub use crate::client::Request;
    pub use crate::define::{
        Contract, DeclaredError, FileCount, FunctionContract, InputPart, Routes, WIDE_INTEGERS,
    };
    pub use crate::run::{
        Answer, Answers, Call, IDEMPOTENCY_KEY, Invoker, Running, idempotency_key_for, offload,
        read_apart, until_signalled, write_apart,
    };
    pub use crate::trace::entry::{Entrance, Entry, EntryKind};
    pub use crate::trace::log::{
        causes, internal as report_internal, report_panic, warn as report_warning,
    };
    pub use crate::trace::metrics::DURATION_BUCKETS;
}

/// What the macros' output, `rietveld-app` and `rietveld-mock` refer to. It can change in any release.
#[doc(hidden)]
pub mod __private {
    pub use rietveld_model::derive::{
        Primitive, Record, Records, ValueBuffer, entity_info, entity_schema, read_field,
        relation_attribute, value_attribute,
    };
    pub use rietveld_model::is_sending_input;
    pub use rietveld_model::schema::entity::{Attribute, EntityInfo, Relation, Settings};
    pub use rietveld_model::schema::{MaybeRoundTrip, NoRoundTrip, generate};
    pub use serde_json::Value;
    pub use {schemars, serde};

    pub use crate::client::{Connect, with_mock};
    pub use crate::error::{Case, Details, details, restore};
    pub use crate::implement::extensions::{
        CallFactory, Edit, Extensions, Identity, Layer, erase, outline,
    };
    pub use crate::implement::{BuiltContext, CallState, ContextBuilder, FinishOwner, Ready};
    pub use crate::run::build;
    pub use crate::trace::log::capture_logs;
}
