//! Builds a plugin's module with the services, middleware and edits of all plugins.

use std::sync::{Arc, Weak};

use rietveld::__private::{
    CallState, Case, ContextBuilder, Edit, Extensions, Identity, Layer, build, erase, outline,
};
use rietveld::runtime::shape::TypeRef;
use rietveld::{Credentials, Errors, Fault, Implementation, Mistakes, Module, Outcome};

use super::call::{Call, Sender};
use crate::services::{ContainerOwner, Job, Pending, Place, Scope, Task, Wired, Wiring, upgrade};

/// What every module gets.
#[derive(Default)]
pub(crate) struct Additions {
    pub(crate) errors: Vec<Case>,
    pub(crate) metadata: Vec<(TypeRef, Wired<()>)>,
    pub(crate) receiving: Vec<Layer>,
    pub(crate) sending: Vec<Wired<Sender>>,
}

/// What one module is built with.
pub(crate) struct Site<'a> {
    pub(crate) wiring: &'a mut Wiring,
    pub(crate) place: &'a Place,
    pub(crate) owner: Weak<dyn ContainerOwner>,
    pub(crate) additions: Arc<Additions>,
    pub(crate) edits: Vec<Edit>,
}

type Build = Box<dyn FnOnce(Site<'_>) -> Result<Module<Credentials>, Mistakes> + Send>;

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
        let build: Build = Box::new(|Site { wiring, place, owner, additions, edits }| {
            let context = wiring.in_call(context, place);
            let extensions = Extensions {
                errors: [&*context.errors, &additions.errors].concat(),
                metadata: additions.metadata.iter().map(|(ty, _)| *ty).collect(),
                layers: additions.receiving.clone(),
                edits,
                context: builder(owner, context, additions),
            };
            build(implementation, extensions)
        });
        Self { name, functions, build }
    }
}

fn builder<C: Send + 'static>(
    owner: Weak<dyn ContainerOwner>,
    context: Wired<Pending<Outcome<C>>>,
    additions: Arc<Additions>,
) -> ContextBuilder<Credentials, C> {
    let jobs = Arc::new((context, additions));
    Box::new(move |credentials, signature| {
        let owner = upgrade(&owner);
        let jobs = jobs.clone();
        let scope = Scope::new(credentials, signature.copied());
        Box::pin(async move {
            let mut call = Box::new(Call {
                owner: owner.map_err(Fault::internal)?,
                scope,
                senders: Vec::new(),
            });
            let (context, additions) = &*jobs;
            for (_, metadata) in &additions.metadata {
                call.supply(metadata).await?;
            }
            let context = call.supply(context).await?.await?;
            for sender in &additions.sending {
                let sender = call.supply(sender).await?;
                call.senders.push(sender);
            }
            Ok((context, Some(call as Box<dyn CallState>)))
        })
    })
}
