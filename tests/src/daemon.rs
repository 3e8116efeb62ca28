//! A server of one test's own, so that the test can stop it. `tests/interop/run` installs the programs.

use std::process::{Child, Command, Stdio};
use std::time::Duration;

use tokio::io::{AsyncBufReadExt, AsyncWriteExt, BufReader};

pub struct Daemon {
    process: Child,
    scheme: &'static str,
    port: u16,
}

pub fn free_port() -> u16 {
    std::net::TcpListener::bind("127.0.0.1:0").unwrap().local_addr().unwrap().port()
}

impl Daemon {
    pub async fn redis(port: u16) -> Self {
        Self::start(
            "redis",
            Command::new("redis-server").args(["--bind", "127.0.0.1", "--save", ""]),
            port,
        )
        .await
    }

    pub async fn nats(port: u16, flags: &[&str]) -> Self {
        Self::start(
            "nats",
            Command::new("nats-server").args(["--addr", "127.0.0.1"]).args(flags),
            port,
        )
        .await
    }

    pub async fn jetstream(port: u16, store: impl AsRef<std::path::Path>) -> Self {
        Self::nats(port, &["--jetstream", "--store_dir", store.as_ref().to_str().unwrap()]).await
    }

    async fn start(scheme: &'static str, command: &mut Command, port: u16) -> Self {
        let process = command
            .args(["--port", &port.to_string()])
            .stdout(Stdio::null())
            .stderr(Stdio::null())
            .spawn();
        let mut server =
            Self { process: process.expect("run this through tests/interop/run"), scheme, port };
        while tokio::net::TcpStream::connect(("127.0.0.1", port)).await.is_err() {
            assert_eq!(server.process.try_wait().unwrap(), None);
            tokio::time::sleep(Duration::from_millis(10)).await;
        }
        server
    }

    pub fn url(&self) -> String {
        format!("{}://127.0.0.1:{}", self.scheme, self.port)
    }

    /// Sends one inline command to Redis, and returns the first line of its answer.
    pub async fn ask(&self, command: &str) -> String {
        let mut socket = tokio::net::TcpStream::connect(("127.0.0.1", self.port)).await.unwrap();
        socket.write_all(format!("{command}\r\n").as_bytes()).await.unwrap();
        BufReader::new(socket).lines().next_line().await.unwrap().unwrap()
    }

    /// Returns its port.
    pub fn stop(self) -> u16 {
        self.port
    }
}

impl Drop for Daemon {
    fn drop(&mut self) {
        _ = self.process.kill();
        _ = self.process.wait();
    }
}

pub fn signal(process: u32, name: &str) {
    assert!(
        Command::new("sh")
            .args(["-c", &format!("kill -{name} {process}")])
            .status()
            .unwrap()
            .success()
    );
}
