//! Applications that are assembled from plugins.

mod calls;
mod events;
mod lifecycle;
mod plan;
mod services;
mod settings;
mod web;

use std::sync::{Arc, Mutex};

use rietveld_app::{App, AppResult, Phase, Plugin, Setup, Step, TestApp, value};

/// Plugins that do what their closures say.
macro_rules! plugins {
    ($($ty:ident $name:literal),*) => {$(
        struct $ty(fn(&mut Setup));

        impl Plugin for $ty {
            const NAME: &str = $name;
            type Settings = ();

            fn setup(&self, app: &mut Setup) {
                self.0(app);
            }
        }
    )*};
}

plugins!(Root "shop", Billing "billing", Invoice "invoice", Mail "mail", Stock "stock");

#[derive(Clone, Default)]
struct Notes(Arc<Mutex<Vec<String>>>);

impl Notes {
    fn add(&self, note: impl ToString) -> AppResult {
        self.0.lock().unwrap().push(note.to_string());
        Ok(())
    }

    fn take(&self) -> String {
        std::mem::take(&mut *self.0.lock().unwrap()).join(", ")
    }
}

impl Plugin for Notes {
    const NAME: &str = "notes";
    type Settings = ();

    fn setup(&self, app: &mut Setup) {
        app.bind(value(self.clone()));
    }
}

fn app(root: fn(&mut Setup)) -> (TestApp, Notes) {
    let notes = Notes::default();
    (App::new(Root(root)).plugin(notes.clone()).test(), notes)
}

/// A hook that notes its own name.
fn note<'a>(app: &'a mut Setup, phase: Phase, name: &'static str) -> Step<'a> {
    app.hook(phase, name, async move |notes: Notes| notes.add(name))
}

async fn started(root: fn(&mut Setup)) -> String {
    let (app, notes) = app(root);
    app.start().await.unwrap().stop().await.unwrap();
    notes.take()
}

#[track_caller]
fn assert_wrong(app: TestApp, expected: &[&str]) {
    let mistakes = app.plan().unwrap_err();
    let found: Vec<&str> = mistakes.iter().collect();
    assert_eq!(found.len(), expected.len(), "{mistakes}");
    for part in expected {
        assert!(found.iter().any(|mistake| mistake.contains(part)), "{part}\n{mistakes}");
    }
}
