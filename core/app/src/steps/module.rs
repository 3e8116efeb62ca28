//! Builds a plugin's module with the services, middleware and edits of all plugins.

use std::sync::{Arc, Weak};

use rietveld::__private::{
    CallState, Case, ContextBuilder, Edit, Extensions, Identity, Layer, build, erase, outline,
};
use rietveld::runtime::shape::TypeRef;
use rietveld::{Credentials, Errors, Fault, Implementation, Mistakes, Module, Outcome};

use super::call::{Call, SendingMiddleware};
use crate::services::{
    ContainerOwner, Job, Pending, Scope, StepLocation, Task, Wired, Wiring, upgrade,
};

/// What every module gets.
#[derive(Default)]
pub(crate) struct SharedExtensions {
    pub(crate) errors: Vec<Case>,
    pub(crate) metadata: Vec<(TypeRef, Wired<()>)>,
    pub(crate) receiving: Vec<Layer>,
    pub(crate) sending: Vec<Wired<SendingMiddleware>>,
}

/// What one module is built with.
pub(crate) struct ModuleInputs<'a> {
    pub(crate) wiring: &'a mut Wiring,
    pub(crate) place: &'a StepLocation,
    pub(crate) owner: Weak<dyn ContainerOwner>,
    pub(crate) shared: Arc<SharedExtensions>,
    pub(crate) edits: Vec<Edit>,
}

type Build = Box<dyn FnOnce(ModuleInputs<'_>) -> Result<Module<Credentials>, Mistakes> + Send>;

pub(crate) struct ModuleStep {
    pub(crate) name: String,
    pub(crate) functions: Vec<Identity>,
    pub(crate) build: Build,
}

impl ModuleStep {
    pub(crate) fn new<C: Send + Sync + 'static, M: Errors, N>(
        implementation: Implementation<C, M>,
        context: impl Task<Outcome<C, M>, N>,
    ) -> Self {
        let (name, functions) = outline(&implementation);
        let context = Job::run(context, |built| built.map_err(erase));
        let build: Build = Box::new(|ModuleInputs { wiring, place, owner, shared, edits }| {
            let context = wiring.in_call(context, place);
            let extensions = Extensions {
                errors: [&*context.errors, &shared.errors].concat(),
                metadata: shared.metadata.iter().map(|(ty, _)| *ty).collect(),
                layers: shared.receiving.clone(),
                edits,
                context: builder(owner, context, shared),
            };
            build(implementation, extensions)
        });
        Self { name, functions, build }
    }
}

fn builder<C: Send + 'static>(
    owner: Weak<dyn ContainerOwner>,
    context: Wired<Pending<Outcome<C>>>,
    shared: Arc<SharedExtensions>,
) -> ContextBuilder<Credentials, C> {
    let jobs = Arc::new((context, shared));
    Box::new(move |credentials, signature| {
        let owner = upgrade(&owner);
        let jobs = jobs.clone();
        let scope = Scope::new(credentials, signature.copied());
        Box::pin(async move {
            let mut call = Box::new(Call {
                owner: owner.map_err(Fault::internal)?,
                scope,
                sending: Vec::new(),
            });
            let (context, shared) = &*jobs;
            for (_, metadata) in &shared.metadata {
                call.inject(metadata).await?;
            }
            let context = call.inject(context).await?.await?;
            for middleware in &shared.sending {
                let middleware = call.inject(middleware).await?;
                call.sending.push(middleware);
            }
            Ok((context, Some(call as Box<dyn CallState>)))
        })
    })
}
