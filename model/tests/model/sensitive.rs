//! What is masked of a sensitive value, and what messages say of it.

use std::collections::BTreeMap;

use rietveld_model::encode::to_json;
use rietveld_model::schema::shape::TypeRef;
use rietveld_model::schema::{mask, unmarked_secrets};
use rietveld_model::{Patch, Problem, rule, sensitive};
use serde_json::{Value, json};

use crate::harness::{Model, decode, encode, lower, problems};
use crate::models;

models! {
    #[schemars(transform = sensitive)]
    struct Token(String);
    #[schemars(transform = sensitive)]
    struct Card { number: String, cvc: u16 }
    struct Address { street: String }
    struct Login { user: String, #[schemars(extend("writeOnly" = true))] password: String }
}

fn masked<T: Model>(input: Value) -> Value {
    let ty = TypeRef::input::<T>();
    let json = to_json(&decode::<T>(input).unwrap()).unwrap();
    serde_json::from_str(&mask(&lower(ty).0, ty).unwrap().apply(&json, usize::MAX)).unwrap()
}

#[test]
fn each_kind_of_mark_is_masked_at_any_depth() {
    models! {
        struct Wrapped(#[schemars(transform = sensitive)] Address);
        struct Input {
            #[schemars(extend("format" = "password"))]
            format: Option<String>,
            patch: Patch<Token>,
            list: Vec<Option<Login>>,
            map: BTreeMap<String, Token>,
            numbered: BTreeMap<u8, Token>,
            #[schemars(transform = sensitive)]
            whole_map: BTreeMap<String, u8>,
            pair: (String, Token),
            #[schemars(transform = sensitive)]
            items: Vec<Address>,
            wrapped: Wrapped,
            plain: Address,
            #[serde(flatten)]
            card: Card,
            next: Option<Box<Input>>,
        }
    }
    let input = |secret: &str, cvc: Value, hide: fn(Value) -> Value, next: Value| {
        json!({
            "format": secret, "patch": secret, "list": [null, {"user": "ann", "password": secret}],
            "map": {"key": secret}, "numbered": {"1": secret}, "whole_map": hide(json!({"hush": 1})),
            "pair": ["left", secret], "items": hide(json!([{"street": "hush"}])),
            "wrapped": hide(json!({"street": "hush"})), "plain": {"street": "High"},
            "number": secret, "cvc": cvc, "next": next,
        })
    };
    let given = |next| input("hush", json!(123), |value| value, next);
    let expected = |next| input("…", json!("…"), |_| json!("…"), next);
    assert_eq!(masked::<Input>(given(given(Value::Null))), expected(expected(Value::Null)));
    assert_eq!(masked::<Token>(json!("hush")), "…");
    assert_eq!(masked::<Option<Vec<Token>>>(json!(["hush"])), json!(["…"]));
}

#[test]
fn enums_are_masked_by_their_variant() {
    models! {
        enum External { Key(Token), Name(String), Nobody }
        #[serde(tag = "type")]
        enum Internal { Key { value: Token }, Name { value: String }, Login(Login), Card(Card) }
        #[serde(tag = "t", content = "c")]
        enum Adjacent { Key(Token), Name(String) }
        #[serde(untagged)]
        enum Untagged { Name(String), Key(Token), Login(Login) }
        struct Flat { id: u8, #[serde(flatten)] by: Internal }
    }
    let external = |secret| json!([{"Key": secret}, {"Name": "ann"}, "Nobody"]);
    assert_eq!(masked::<Vec<External>>(external("hush")), external("…"));
    let internal = |secret| {
        json!([
            {"id": 1, "type": "Key", "value": secret},
            {"id": 2, "type": "Name", "value": "ann"},
            {"id": 3, "type": "Login", "user": "ann", "password": secret},
        ])
    };
    assert_eq!(masked::<Vec<Flat>>(internal("hush")), internal("…"));
    let card = masked::<Internal>(json!({"type": "Card", "number": "4111", "cvc": 1}));
    assert_eq!(card, json!({"type": "Card", "number": "…", "cvc": "…"}));
    let adjacent = |secret| json!([{"t": "Key", "c": secret}, {"t": "Name", "c": "ann"}]);
    assert_eq!(masked::<Vec<Adjacent>>(adjacent("hush")), adjacent("…"));
    // The JSON does not say which of two variants of text was meant.
    let untagged = |secret| json!([secret, {"user": "ann", "password": secret}]);
    assert_eq!(masked::<Vec<Untagged>>(untagged("hush")), untagged("…"));
}

#[test]
fn what_is_written_otherwise_than_it_is_read_is_masked() {
    fn joined<S: serde::Serializer>(login: &Login, serializer: S) -> Result<S::Ok, S::Error> {
        serializer.collect_str(&format_args!("{}:{}", login.user, login.password))
    }
    models! {
        struct Renamed {
            #[serde(rename(serialize = "pw"))]
            password: Token,
            #[serde(serialize_with = "joined")]
            login: Login,
            id: u8,
            #[serde(flatten)]
            rest: BTreeMap<String, String>,
        }
    }
    let input = json!({"password": "hush", "login": {"user": "ann", "password": "hush"}, "id": 1});
    assert_eq!(masked::<Renamed>(input), json!({"pw": "…", "login": "…", "id": 1}));
}

#[test]
fn a_problem_does_not_quote_a_sensitive_value() {
    fn is_allowed(login: &Login) -> Result<(), Problem> {
        Err(Problem::new("/password", format!("{} may not use {:?}", login.user, login.password)))
    }
    models! {
        struct Checked(#[schemars(transform = rule(is_allowed))] Login);
        #[serde(try_from = "String")]
        #[schemars(transform = sensitive)]
        struct Parsed(String);
    }
    impl TryFrom<String> for Parsed {
        type Error = String;

        fn try_from(text: String) -> Result<Self, String> {
            Err(format!("{text} is not a key"))
        }
    }
    for password in ["hu\"sh", "a"] {
        let input = json!({"user": "ann", "password": password});
        assert_eq!(problems::<Checked>(input), [r#"/password: ann may not use "…""#]);
    }
    assert_eq!(problems::<Vec<Parsed>>(json!(["hush"])), ["/0: … is not a key"]);
}

#[test]
fn a_violation_does_not_quote_a_sensitive_value() {
    fn quoting(text: &String) -> Result<(), Problem> {
        Err(Problem::new("", format!("{text} is wrong")))
    }
    fn failing<S: serde::Serializer>(token: &Token, _: S) -> Result<S::Ok, S::Error> {
        Err(serde::ser::Error::custom(&token.0))
    }
    models! {
        struct Open(#[schemars(transform = rule(quoting))] String);
        struct Holder { #[schemars(transform = sensitive)] inner: Vec<Open> }
        struct Keyed(#[schemars(transform = sensitive)] BTreeMap<String, f64>);
        struct Failing { #[serde(serialize_with = "failing")] token: Token }
    }
    assert_eq!(encode(&Open("plain".into())).unwrap_err().to_string(), "plain is wrong");
    let ruled = encode(&Holder { inner: vec![Open("hush".into())] }).unwrap_err().to_string();
    assert!(ruled.starts_with("/inner/0: breaks a rule in") && !ruled.contains("hush"), "{ruled}");
    let keyed = encode(&Keyed([("hush".to_owned(), f64::NAN)].into())).unwrap_err();
    assert_eq!(keyed.to_string(), "/…: expected a finite number, found NaN");
    let failed = encode(&Failing { token: Token("hush".into()) }).unwrap_err();
    assert_eq!(failed.to_string(), "/token: its `Serialize` failed");
    assert_eq!(encode(&Token("sent".into())).unwrap(), r#""sent""#);
}

#[test]
fn only_unmarked_text_with_the_name_of_a_secret_is_suspect() {
    models! {
        #[serde(rename_all = "camelCase")]
        struct Input {
            new_password: Option<String>,
            api_key: String,
            refresh_tokens: Vec<String>,
            login: Login,
            token: Option<Token>,
            #[schemars(transform = sensitive)]
            hidden: Inner,
            #[schemars(extend("x-sensitive" = false))]
            design_token: String,
            page_token: String,
            token_type: String,
            max_tokens: u32,
            has_password: bool,
            secretary: String,
        }
        struct Inner { secret: String }
    }
    let ty = TypeRef::input::<Input>();
    assert_eq!(
        unmarked_secrets(&lower(ty).0, ty, "input"),
        ["newPassword", "apiKey", "refreshTokens"]
    );
    let ty = TypeRef::input::<Vec<Inner>>();
    assert_eq!(unmarked_secrets(&lower(ty).0, ty, "input"), ["secret"]);
}
