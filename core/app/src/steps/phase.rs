//! The phases of start-up and shutdown, to which hooks are attached.

/// When a hook runs. Within a phase, hooks run in the order of the plan.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
#[non_exhaustive]
#[doc(alias = "lifecycle")]
pub enum Phase {
    /// Before singletons are made, except those that it takes.
    Configure,
    /// After singletons are made.
    Start,
    /// After every plugin has started, and before any port is open.
    WarmUp,
    /// When ports are open, and before readiness passes.
    Ready,
    /// After the last call, in reverse order. If the start fails, only those run that stand before
    /// the failed start hook in the plan, so record one after the hook that it undoes.
    Shutdown,
}

impl Phase {
    pub(crate) fn kind(self) -> &'static str {
        match self {
            Self::Configure => "configure",
            Self::Start => "start",
            Self::WarmUp => "warm-up",
            Self::Ready => "ready",
            Self::Shutdown => "shutdown",
        }
    }
}
