use rietveld_app::{App, Plugin, Secret, Setup, TestApp};
use schemars::JsonSchema;
use serde::{Deserialize, Serialize};
use serde_json::{Value, json};

use super::{Root, assert_wrong};

struct Store;

#[derive(Clone, Debug, Serialize, Deserialize, JsonSchema)]
struct Settings {
    /// Where it is
    url: String,
    #[serde(default = "five")]
    #[schemars(range(max = 100))]
    pool_size: i32,
    #[serde(default = "hush")]
    password: Secret,
    #[serde(default)]
    tags: Vec<String>,
    #[serde(default)]
    verbose: bool,
}

fn five() -> i32 {
    5
}

fn hush() -> Secret {
    "hush".into()
}

impl Plugin for Store {
    const NAME: &str = "store";
    type Settings = Settings;

    fn setup(&self, _: &mut Setup) {}
}

fn app(root: fn(&mut Setup)) -> TestApp {
    App::new(Root(root)).plugin(Store).alias("url", "store.url").test()
}

async fn read(app: TestApp) -> Value {
    json!(app.start().await.unwrap().get::<Settings>().await.unwrap())
}

fn file(bytes: &[u8]) -> tempfile::TempPath {
    let path = tempfile::NamedTempFile::new().unwrap().into_temp_path();
    std::fs::write(&path, bytes).unwrap();
    path
}

#[tokio::test]
async fn each_source_is_stronger_than_the_one_before() {
    let toml = file(b"[store]\npool_size = 7");
    for (sources, expected) in [5, 6, 7, 8, -9, 10].into_iter().enumerate() {
        let mut app =
            app(if sources > 0 { |app| _ = app.patch("store.pool_size", 6) } else { |_| () });
        app = app.arguments(["--url", "u"]);
        app = if sources > 1 { app.variable("SHOP__CONFIG", &toml) } else { app };
        app = if sources > 2 { app.variable("SHOP__STORE__POOL_SIZE", "8") } else { app };
        app = if sources > 3 { app.arguments(["--store.pool-size", "-9"]) } else { app };
        app = if sources > 4 { app.set("store.pool_size", 10) } else { app };
        assert_eq!(read(app).await["pool_size"], expected);
    }
}

#[tokio::test]
async fn values_read_alike_however_they_are_saved_or_spelled() {
    let expected = json!({"url": "007 é", "pool_size": 3, "password": "…", "tags": ["a", "b"], "verbose": true});
    let text =
        "[Store]\r\nURL = '007 é'\r\npoolSize = 3\r\ntags = ['a', 'b']\r\nverbose = true\r\n";
    let utf16 = format!("\u{feff}{text}").encode_utf16().flat_map(u16::to_le_bytes).collect();
    for bytes in [text.into(), format!("\u{feff}{text}").into_bytes(), utf16] {
        let path = file(&bytes);
        assert_eq!(
            read(app(|_| ()).arguments(["--config".as_ref(), path.as_os_str()])).await,
            expected
        );
    }
    let variables = app(|_| ())
        .variable("shop__store__url", "007 é\r")
        .variable("SHOP__STORE__POOL_SIZE", " 3")
        .variable("SHOP__STORE__TAGS", "a, b")
        .variable("SHOP__STORE__PASSWORD", "")
        .variable("SHOP_PORT", "tcp://10.0.0.1:80")
        .variable("SHOP__STORE__VERBOSE", "TRUE");
    assert_eq!(read(variables).await, expected);
    let flags = [
        "--store.url=007 é",
        "--store.pool-size=3",
        "--store.tags=a",
        "--store.tags=b",
        "--store.verbose",
    ];
    assert_eq!(read(app(|_| ()).arguments(flags)).await, expected);
}

#[test]
fn a_mistake_names_its_source_and_its_fix() {
    let toml = file(b"[store]\npool_sise = 1\nverbose = 'very'\npassword = 12345");
    let wrong = app(|_| ())
        .variable("SHOP__CONFIG", &toml)
        .variable("SHOP__STOR__URL", "u")
        .arguments(["--store.pool-size", "101"]);
    assert_wrong(
        wrong,
        &[
            "`store.url` has no value; set it in the file, or with SHOP__STORE__URL or --store.url",
            "sets `store.pool_sise`, which is no setting; did you mean `store.pool_size`?",
            &format!(
                "`store.verbose` from the file {:?}: expected true or false",
                toml.to_path_buf()
            ),
            "`store.password` from the file",
            "the variable SHOP__STOR__URL is no setting; did you mean `SHOP__STORE__URL`",
            "`store.pool_size` from the flag --store.pool-size: expected at most 100",
        ],
    );
    let with =
        |path: &std::path::Path| app(|_| ()).set("store.url", "u").variable("SHOP__CONFIG", path);
    assert_wrong(with("absent.toml".as_ref()), &["the file \"absent.toml\": cannot read it"]);
    assert_wrong(with(&file(b"[store]\nurl = 'caf\xe9'")), &["on line 2); use UTF-8"]);
    let damaged = with(&file(b"[store]\npassword = hunter2\n")).plan().unwrap_err().to_string();
    assert!(damaged.contains("line 2") && !damaged.contains("hunter2"), "{damaged}");
}

#[tokio::test]
async fn help_lists_every_setting_and_no_secret() {
    let patched = app(|app| _ = app.patch("store.pool_size", 9)).arguments(["--help"]).plan();
    assert!(patched.unwrap_err().to_string().contains("[default: 9]"));
    let help = app(|_| ()).arguments(["--help"]).plan().unwrap_err().to_string();
    let help = help.split_whitespace().collect::<Vec<_>>().join(" ");
    for part in [
        "--store.url <TEXT> Where it is [required] [env: SHOP__STORE__URL]",
        "--store.pool-size <NUMBER> [default: 5]",
        "--store.password <TEXT> [env:",
        "--app.roles <web|worker|command>",
    ] {
        assert!(help.contains(part), "{help}");
    }
    let running = app(|_| ()).set("store.url", "u").start().await.unwrap();
    let settings = running.get::<Settings>().await.unwrap();
    assert!(
        settings.password.expose() == "hush" && !format!("{settings:?}{help}").contains("hush")
    );
}

#[test]
fn the_settings_of_a_plugin_that_is_off_are_known_and_not_needed() {
    app(|app| app.remove("store")).set("store.pool_size", 1000).plan().unwrap();
}

#[test]
fn a_role_a_name_a_binding_or_a_kind_that_cannot_work_is_refused() {
    struct Spaced;

    impl Plugin for Spaced {
        const NAME: &str = "My App";
        type Settings = ();

        fn setup(&self, _: &mut Setup) {}
    }
    assert_wrong(App::new(Spaced).test(), &["`My App` is not a plugin's name"]);
    assert_wrong(super::app(|_| ()).0.set("app.roles", ["command"]), &["takes `web` and `worker`"]);
    let (bound, _) = super::app(|app| {
        app.depends_on(rietveld_http::Web);
        app.bind(rietveld_app::value(rietveld_http::WebSettings::default()));
    });
    assert_wrong(bound, &["`WebSettings` is a plugin's settings"]);
    let (hook, _) = super::app(|app| {
        app.gather::<u8>();
        app.contribute("start", "one", async || Ok(1_u8), |item| item);
    });
    assert_wrong(hook, &["`start` is built in"]);
}
