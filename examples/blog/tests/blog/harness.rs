//! Starts the real binary.

use std::io::{BufRead, BufReader};
use std::process::{Child, Command, Stdio};

use reqwest::Method;
use serde_json::{Value, json};

pub struct Blog {
    pub process: Child,
    pub site: String,
    pub client: reqwest::Client,
}

impl Drop for Blog {
    fn drop(&mut self) {
        _ = self.process.kill();
        _ = self.process.wait();
    }
}

pub fn command() -> Command {
    let mut command = Command::new(env!("CARGO_BIN_EXE_blog"));
    // No sweep shows up in a test that happens to run on the hour.
    command.env_clear().env("BLOG__CHORES__SWEEP", "@yearly");
    command
}

impl Blog {
    pub fn start(database: &str, flags: &[&str]) -> Self {
        Self::run(command().args(flags), database)
    }

    pub fn run(command: &mut Command, database: &str) -> Self {
        let arguments = ["--port", "0", "--database", database];
        let mut process = command.args(arguments).stdout(Stdio::piped()).spawn().unwrap();
        let lines: Vec<_> =
            BufReader::new(process.stdout.as_mut().unwrap()).lines().take(3).collect();
        let url = lines[0].as_ref().unwrap().split_whitespace().last().unwrap();
        let site = url.strip_suffix("/api/v1/posts").unwrap().to_owned();
        Self { process, site, client: reqwest::Client::builder().no_proxy().build().unwrap() }
    }

    /// Sends a signal, and returns the exit code.
    pub async fn signal(&mut self, name: &str) -> Option<i32> {
        rietveld_tests::daemon::signal(self.process.id(), name);
        loop {
            match self.process.try_wait().unwrap() {
                Some(status) => return status.code(),
                None => tokio::time::sleep(std::time::Duration::from_millis(10)).await,
            }
        }
    }

    pub async fn send(&self, method: Method, path: &str, token: &str, body: Value) -> (u16, Value) {
        let mut request = self.client.request(method, format!("{}{path}", self.site));
        request = if token.is_empty() { request } else { request.bearer_auth(token) };
        let response =
            if body.is_null() { request } else { request.json(&body) }.send().await.unwrap();
        (response.status().as_u16(), response.json().await.unwrap_or_default())
    }

    pub async fn api(&self, route: &str, token: &str, body: Value) -> (u16, Value) {
        let (method, path) = route.split_once(' ').unwrap();
        self.send(method.parse().unwrap(), &format!("/api/v1{path}"), token, body).await
    }

    pub async fn get(&self, path: &str, token: &str) -> Value {
        self.api(&format!("GET {path}"), token, Value::Null).await.1
    }

    pub async fn graphql(&self, query: &str, token: &str) -> Value {
        self.send(Method::POST, "/graphql", token, json!({"query": query})).await.1
    }

    pub async fn register(&self, name: &str) -> String {
        let account = json!({"name": name, "email": format!("{name}@example.org"), "password": "long enough"});
        let (status, session) = self.api("POST /users", "", account).await;
        assert_eq!(status, 201, "{session}");
        session["token"].as_str().unwrap().to_owned()
    }
}

pub fn sqlite() -> (tempfile::TempDir, String) {
    let folder = tempfile::tempdir().unwrap();
    let url = format!("sqlite://{}", folder.path().join("blog.db").display());
    (folder, url)
}
