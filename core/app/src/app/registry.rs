//! Plugins that a crate offers to every application which links it.

use super::builder::App;

/// Offers a plugin to every application that links this crate. It is off until the setting
/// `app.plugins` names it.
///
/// ```
/// # struct Audit;
/// # impl rietveld_app::Plugin for Audit {
/// #     const NAME: &str = "audit";
/// #     type Settings = ();
/// #     fn setup(&self, _: &mut rietveld_app::Setup) {}
/// # }
/// rietveld_app::register!(Audit);
/// ```
///
/// Rust links only crates that are named, so the program needs `use that_crate as _;`.
#[macro_export]
macro_rules! register {
    ($plugin:expr) => {
        const _: () = {
            #[$crate::__private::linkme::distributed_slice($crate::__private::REGISTERED)]
            #[linkme(crate = $crate::__private::linkme)]
            static PLUGIN: $crate::__private::Registered = $crate::__private::Registered {
                place: concat!(module_path!(), " ", stringify!($plugin)),
                offer: |app| app.optional($plugin),
            };
        };
    };
}

/// One use of [`register!`].
pub struct Registered {
    /// Sorted by this, since the linker's order is arbitrary.
    pub place: &'static str,
    /// Adds the plugin.
    pub offer: fn(App) -> App,
}

/// Every use of [`register!`] in the program.
#[linkme::distributed_slice]
pub static REGISTERED: [Registered];

/// Adds every registered plugin to `app`, as an optional one.
pub(crate) fn discover(app: App) -> App {
    let mut all: Vec<&Registered> = REGISTERED.iter().collect();
    all.sort_by_key(|registered| registered.place);
    all.into_iter().fold(app, |app, registered| (registered.offer)(app))
}
