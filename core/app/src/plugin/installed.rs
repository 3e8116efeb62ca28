//! A plugin of a running application, as other plugins can inspect it.

use std::any::Any;
use std::sync::Arc;

use super::setup::Plugin;

/// A plugin that is on.
#[derive(Clone)]
pub struct Installed {
    pub(crate) name: String,
    pub(crate) steps: Vec<String>,
    pub(crate) instance: Arc<dyn Any + Send + Sync>,
}

impl Installed {
    /// Its dotted name.
    pub fn name(&self) -> &str {
        &self.name
    }

    /// The addresses of its steps.
    pub fn steps(&self) -> impl Iterator<Item = &str> {
        self.steps.iter().map(String::as_str)
    }

    /// The plugin itself, if it is a `P`.
    pub fn downcast<P: Plugin>(&self) -> Option<&P> {
        self.instance.downcast_ref()
    }
}
