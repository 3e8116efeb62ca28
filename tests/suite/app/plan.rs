use rietveld_app::Phase::{Shutdown, Start};
use rietveld_app::{App, Plugin, Role, Setup, value};

use super::{Billing, Invoice, Mail, Notes, Root, Stock, app, assert_wrong, note, started};

const MAIL: Mail = Mail(|app| _ = note(app, Start, "mail"));
const INVOICE: Invoice = Invoice(|app| {
    note(app, Start, "invoice");
    app.depends_on(MAIL);
});
const BILLING: Billing = Billing(|app| {
    note(app, Start, "first");
    app.child(INVOICE);
    note(app, Start, "last");
    app.depends_on(MAIL);
});

#[tokio::test]
async fn steps_run_depth_first_after_dependencies_which_are_installed_once() {
    assert_eq!(started(|app| app.child(BILLING)).await, "mail, first, invoice, last");
    let named_later = |app: &mut Setup| {
        app.child(BILLING);
        app.child(Mail(|app| _ = note(app, Start, "own mail")));
    };
    assert_eq!(started(named_later).await, "own mail, first, invoice, last");
}

#[tokio::test]
async fn steps_are_removed_replaced_and_moved_by_absolute_and_relative_addresses() {
    let corrected = |app: &mut Setup| {
        app.child(BILLING);
        app.child(Stock(|app| {
            note(app, Start, "count");
            note(app, Start, "new mail").instead_of("super.mail:start");
            app.move_before("self:start:count", "root.billing:start:first");
            app.move_after("billing:start:first", "billing:start:last");
            app.remove("billing.invoice:start:invoice");
        }));
    };
    assert_eq!(started(corrected).await, "new mail, count, last, first");
}

#[tokio::test]
async fn a_removed_plugin_takes_its_children_its_corrections_and_what_only_it_needed_along() {
    let removed = |app: &mut Setup| {
        app.child(BILLING);
        app.child(Stock(|app| app.remove("billing")));
    };
    assert_eq!(started(removed).await, "");
    let restored = |app: &mut Setup| {
        app.child(BILLING);
        app.child(Stock(|app| app.remove("billing")));
        app.remove("stock");
        app.remove("billing.invoice");
    };
    assert_eq!(started(restored).await, "mail, first, last");
}

#[test]
fn all_mistakes_come_together_and_nothing_runs() {
    let (wrong, notes) = app(|app| {
        app.child(BILLING);
        app.child(BILLING);
        app.remove("biling");
        app.remove("billing:start:frist");
        app.remove("billing:start");
        app.remove("mail");
        app.move_before("billing", "billing:start:last");
        app.patch("app.role", 1);
        note(app, Start, "twice");
        note(app, Start, "twice");
        app.hook(Start, "needy", async |_: u8| Ok(()));
    });
    assert_wrong(
        wrong,
        &[
            "`billing` is installed twice",
            "`biling`, which is no plugin; did you mean `billing`?",
            "which is no step; did you mean `billing:start:first`",
            "could be `billing:start:first` or `billing:start:last`",
            "`billing` depends on `mail`, which is removed",
            "`billing.invoice` depends on `mail`, which is removed",
            "names the plugin `billing` where a step is needed",
            "`root:patch:app.role` sets `app.role`, which is no setting; did you mean `app.roles`?",
            "two steps have the address `root:start:twice`",
            "no plugin binds `u8`: root:start:needy → u8",
        ],
    );
    assert_eq!(notes.take(), "");
}

#[test]
fn circles_show_their_paths() {
    const A: Billing = Billing(|app| {
        app.depends_on(Mail(|app| app.depends_on(Stock(|app| app.depends_on(Billing(|_| ()))))))
    });
    assert_wrong(app(|app| app.child(A)).0, &["each other: billing → mail → stock → billing"]);
    fn nested(app: &mut Setup) {
        app.child(Mail(nested));
    }
    assert_wrong(app(nested).0, &["`mail` would contain itself, as `mail.mail`"]);
    let feud = |app: &mut Setup| {
        app.child(Mail(|app| app.remove("stock")));
        app.child(Stock(|app| app.remove("mail")));
    };
    assert_wrong(app(feud).0, &["`mail` and `stock` remove each other"]);
}

struct Linked;

impl Plugin for Linked {
    const NAME: &str = "linked";
    type Settings = ();

    fn setup(&self, app: &mut Setup) {
        note(app, Start, "linked");
    }
}

rietveld_app::register!(Linked);

#[tokio::test]
async fn a_setting_switches_discovered_and_other_plugins_on_and_off() {
    let (switched, notes) = app(|app| app.child(BILLING));
    let running =
        switched.variable("SHOP__APP__PLUGINS", "Linked, -billing.invoice").start().await.unwrap();
    assert_eq!(notes.take(), "mail, first, last, linked");
    let names: Vec<String> =
        running.plugins().iter().map(|plugin| plugin.name().to_owned()).collect();
    assert_eq!(names, ["root", "mail", "billing", "app", "notes", "linked"]);
    let billing = running.plugin("billing").unwrap();
    assert!(billing.downcast::<Billing>().is_some() && billing.downcast::<Mail>().is_none());
    assert_eq!(billing.steps().collect::<Vec<_>>(), ["billing:start:first", "billing:start:last"]);
    assert!(running.plugin("billing.invoice").is_none());
    assert_wrong(app(|_| ()).0.set("app.plugins", vec!["linkd"]), &["did you mean `linked`?"]);
}

#[test]
fn the_plan_prints_as_a_tree_with_the_order_across_plugins() {
    let root = Root(|app| {
        app.child(BILLING);
        app.bind(value(Notes::default()));
        note(app, Shutdown, "bye").role(Role::Worker);
        app.move_after("mail:start", "billing:start:first");
    });
    assert_eq!(
        App::new(root).test().plan().unwrap(),
        "shop (root)
├─ mail
│  └─ start:mail
├─ billing
│  ├─ start:first
│  ├─ billing.invoice
│  │  └─ start:invoice
│  └─ start:last
├─ service:Notes (singleton)
├─ shutdown:bye (as worker)
└─ app

start: billing:start:first → mail:start:mail → billing.invoice:start:invoice → billing:start:last
off: linked
"
    );
}

#[tokio::test]
async fn a_correction_follows_a_replaced_step_and_a_second_replacement_is_a_mistake() {
    fn replaced(app: &mut Setup) -> rietveld_app::Step<'_> {
        app.child(MAIL);
        note(app, Start, "new").instead_of("mail:start");
        note(app, Start, "later")
    }
    assert_eq!(started(|app| _ = replaced(app).before("mail:start")).await, "later, new");
    assert_wrong(
        app(|app| _ = replaced(app).instead_of("mail:start")).0,
        &["both replace `mail:start:mail`"],
    );
}

#[tokio::test]
async fn a_dependency_waits_for_its_parent_and_never_switches_an_optional_plugin_on() {
    let root = Root(|app| {
        app.child(Billing(|app| {
            app.child(Invoice(|app| {
                app.depends_on(Billing(|_| ()));
                app.depends_on(MAIL);
                note(app, Start, "child");
            }));
            note(app, Start, "parent");
        }));
    });
    let (notes, optional) = (Notes::default(), Stock(|app| app.child(Mail(|_| ()))));
    let running =
        App::new(root).plugin(notes.clone()).optional(optional).test().start().await.unwrap();
    assert_eq!(
        (notes.take(), running.plugin("stock").is_none()),
        ("mail, parent, child".into(), true)
    );
}
