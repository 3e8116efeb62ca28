//! What `rietveld-app` needs to put the parts of several plugins into one module's pipeline.

use std::any::Any;
use std::sync::Arc;

use futures_util::future::BoxFuture;
use rietveld_model::Mistakes;
use rietveld_model::schema::shape::TypeRef;

use super::adapter::adapt;
use super::needs::Requirement;
use super::stage::{Ready, Stage};
use super::{CallState, ContextBuilder, ErasedHandler, Handler, Implementation, Parts};
use crate::define::Declaration;
use crate::error::Case;
use crate::{Errors, Fault, Function, Next, Outcome, Reply};

/// Makes a `T` for one call.
pub type CallFactory<T> =
    Arc<dyn for<'a> Fn(&'a mut dyn CallState) -> BoxFuture<'a, Outcome<T>> + Send + Sync>;

/// A middleware whose needs the application meets.
pub type Layer<I = (), O = Reply, E = crate::Never> =
    CallFactory<Ready<Next<I, O, E>, Outcome<O, E>>>;

/// All that an application adds to a module.
pub struct Extensions<X, C> {
    /// It takes the place of the module's function.
    pub context: ContextBuilder<X, C>,
    /// They join the module's.
    pub errors: Vec<Case>,
    /// Structs whose fields callers send beside each input.
    pub metadata: Vec<TypeRef>,
    /// They go around the module's function middleware.
    pub layers: Vec<Layer>,
    /// Applied in this order, so the last wrap is the outermost.
    pub edits: Vec<Edit>,
}

/// A change to one function, which keeps its contract.
pub struct Edit {
    declaration: Declaration,
    change: Change,
    requirements: Vec<Requirement>,
}

enum Change {
    Replace(Box<ErasedHandler<()>>),
    Wrap(Box<dyn Any + Send + Sync>),
}

impl Edit {
    /// Another handler, with a context of its function. The function's guards stay.
    pub fn replace<C: Send + 'static, I: Send + 'static, O: 'static, E: 'static, M: 'static>(
        function: Function<I, O, E, M>,
        handler: Handler<C, I, O, E>,
        context: CallFactory<C>,
    ) -> Self {
        let change =
            Change::Replace(Box::new(adapt(ErasedHandler::new(function, handler), context)));
        Self { declaration: function.declaration(), change, requirements: Vec::new() }
    }

    /// One more middleware.
    pub fn wrap<I: 'static, O: 'static, E: 'static, M>(
        function: Function<I, O, E, M>,
        layer: Layer<I, O, E>,
    ) -> Self {
        let change = Change::Wrap(Box::new(layer));
        Self { declaration: function.declaration(), change, requirements: Vec::new() }
    }

    /// Notes errors that the function or its module has to declare.
    #[must_use]
    pub fn raising(mut self, errors: &[Case]) -> Self {
        self.requirements
            .extend(errors.iter().map(|case| Requirement::Declared("a service", *case)));
        self
    }

    fn apply<C: Send + 'static>(self, functions: &mut [ErasedHandler<C>]) -> Result<(), Mistakes> {
        let Some(function) =
            functions.iter_mut().find(|function| function.declaration == self.declaration)
        else {
            let name = self.declaration.signature;
            return Err(format!(
                "function `{name}` is mocked or remote, and has no handler to change"
            )
            .into());
        };
        match self.change {
            Change::Wrap(layer) => function.body.wrap(&*layer),
            Change::Replace(new) => {
                let new = adapt(*new, Arc::new(|_| Box::pin(std::future::ready(Ok(())))));
                function.guards.extend(new.guards);
                function.overrides = new.overrides.or(function.overrides);
                function.body = new.body;
                function.requirements = new.requirements;
            }
        }
        function.requirements.extend(self.requirements);
        Ok(())
    }
}

/// A function with its names and types.
#[derive(PartialEq)]
pub struct Identity(Declaration);

impl Identity {
    /// That of this function.
    pub fn of<I, O, E, M>(function: Function<I, O, E, M>) -> Self {
        Self(function.declaration())
    }
}

/// The module's name and functions.
pub fn outline<C, M>(of: &Implementation<C, M>) -> (String, Vec<Identity>) {
    let definition = &of.parts.definition;
    (definition.name.clone(), definition.functions.iter().cloned().map(Identity).collect())
}

impl<X, C: Send + 'static> Extensions<X, C> {
    /// Adds all but the context builder to a module's parts, and returns that.
    pub(crate) fn add_to<M>(
        self,
        parts: &mut Parts<C, M>,
        mistakes: &mut Mistakes,
    ) -> ContextBuilder<X, C> {
        parts.definition.errors.extend(self.errors);
        parts.definition.metadata = self.metadata;
        parts.middleware.splice(..0, self.layers.into_iter().map(Stage::from_factory));
        for edit in self.edits {
            mistakes.gather(edit.apply(&mut parts.functions));
        }
        self.context
    }
}

/// Hides the type of a fault's declared error.
pub fn erase<E: Errors>(fault: Fault<E>) -> Fault {
    fault.erase()
}
