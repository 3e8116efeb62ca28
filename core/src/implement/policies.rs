//! A call's policies, and what functions can ask for because of them.

use std::future::ready;
use std::sync::{Arc, LazyLock};

use rietveld_model::authorize::Access;
use rietveld_model::policy::Policies;
use rietveld_model::rows::Retrieve;
use rietveld_model::schema::entity::Entity;

use super::needs::{Need, Requirement, Scope};
use crate::{Fault, Outcome};

pub(crate) type PolicyBuilder<C> = Arc<dyn Fn(&C) -> Policies + Send + Sync>;

/// The policies of a module that sets none.
pub(crate) fn unrestricted() -> Arc<Policies> {
    static UNRESTRICTED: LazyLock<Arc<Policies>> =
        LazyLock::new(|| Arc::new(Policies::unrestricted()));
    UNRESTRICTED.clone()
}

impl<C> Scope<C> {
    /// Builds the policies on first use, so a call that returns no entity does not pay for them.
    pub(crate) fn policies(&mut self) -> Arc<Policies> {
        let build = || {
            self.policy_builder
                .as_ref()
                .map_or_else(unrestricted, |build| Arc::new(build(&self.context)))
        };
        self.policies.get_or_insert_with(build).clone()
    }
}

pub struct FromPolicies;

#[diagnostic::do_not_recommend]
impl<C> Need<C, FromPolicies> for Access {
    fn meet(scope: &mut Scope<C>) -> impl Future<Output = Outcome<Self>> + Send {
        ready(Ok(scope.policies().into()))
    }
}

#[diagnostic::do_not_recommend]
impl<C, E: Entity> Need<C, FromPolicies> for Retrieve<E> {
    fn meet(scope: &mut Scope<C>) -> impl Future<Output = Outcome<Self>> + Send {
        let retrieve = scope.authorized.as_ref().and_then(|query| query.retrieve());
        ready(retrieve.ok_or_else(|| Fault::internal("the call has no such retrieve")))
    }

    fn requirements(all: &mut Vec<Requirement>) {
        all.push(Requirement::Retrieve(E::info()));
    }
}
