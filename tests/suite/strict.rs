//! Set-up warnings are logged, and are mistakes in a strict module.

use rietveld::{Definition, Function, Implementation, Options, handler};
use rietveld_app::Secret;
use schemars::JsonSchema;
use serde::{Deserialize, Serialize};
use serde_json::json;

use crate::telemetry::Log;

#[derive(Serialize, Deserialize, JsonSchema)]
struct Signup {
    #[schemars(pattern(r"(?=.*\d).{8,}"))]
    password: String,
}

#[derive(Serialize, JsonSchema)]
struct Session {
    token: Secret,
}

const SIGN_UP: Function<Signup, Session> = Function::mutation("signUp");
const UNSUPPLIED: Function = Function::query("unsupplied");

const WARNINGS: [&str; 3] = [
    "`suite::strict::Session`: the field `token` is in an output, but holds a `Secret`",
    "`suite::strict::Signup`, field `password`: the pattern",
    "function `signUp` records its input, whose field `password` is named like a secret",
];

fn careless(definition: Definition) -> Implementation<()> {
    let sign_up = handler(async |signup: Signup| Ok(Session { token: signup.password.into() }));
    Implementation::new(definition.function(SIGN_UP)).function(SIGN_UP, sign_up.record_input())
}

#[tokio::test]
async fn a_module_with_warnings_logs_each_once_and_answers() {
    let log = Log::capture();
    let module = careless(Definition::new("accounts")).build().unwrap();
    let text = log.text();
    assert_eq!(WARNINGS.map(|warning| text.matches(warning).count()), [1; 3], "{text}");
    let answer = module.call_json("signUp", (), json!({"password": "password1"})).await;
    assert_eq!(answer.unwrap(), json!({"token": "…"}));
}

#[test]
fn a_strict_module_lists_its_warnings_with_its_other_mistakes() {
    let log = Log::capture();
    let implementation = careless(Definition::new("accounts").function(UNSUPPLIED));
    let mistakes = implementation.options(Options::new().strict(true)).build().unwrap_err();
    assert_eq!(mistakes.iter().len(), 4, "{mistakes}");
    let expected = ["function `unsupplied` has no handler"].into_iter().chain(WARNINGS);
    for (mistake, start) in mistakes.iter().zip(expected) {
        assert!(mistake.starts_with(start), "{mistake}");
    }
    assert_eq!(log.text(), "");
}

#[test]
fn a_recorded_parameter_that_is_named_like_a_secret_is_a_warning() {
    const UNLOCK: Function<String> = Function::mutation("unlock").parameter("password");
    let build = |function: Function<String>| {
        Implementation::new(Definition::new("m").function(function))
            .function(function, handler(async |_: String| Ok(())).record_input())
            .options(Options::new().strict(true))
            .build()
    };
    let mistakes = build(UNLOCK).unwrap_err().to_string();
    assert!(mistakes.contains("records its input `password`"), "{mistakes}");
    build(UNLOCK.parameter("door")).unwrap();
}
