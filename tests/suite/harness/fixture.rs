//! The modules that most tests call.

use rietveld::{Credentials, Module, Options};
use rietveld_cli::Cli;
use rietveld_graphql::GraphQl;
use rietveld_http::Server;
use rietveld_mcp::Mcp;
use rietveld_rest::Rest;
use rietveld_rpc::Rpc;
use rietveld_tests::lab::Journal;
use rietveld_tests::{kinds, lab};

use super::Site;
use crate::hosts::every_tool;

pub struct Fixture {
    pub journal: Journal,
    pub lab: Module<Credentials>,
    pub kinds: Module,
}

impl Fixture {
    pub fn new(options: Options) -> Self {
        let journal = Journal::default();
        Self { lab: lab::module(&journal, options.clone()), kinds: kinds::module(options), journal }
    }

    pub fn rest(&self) -> Rest {
        Rest::new(&self.lab).module(&self.kinds)
    }

    pub fn graphql(&self) -> GraphQl {
        GraphQl::new(&self.lab).module(&self.kinds).expose_all()
    }

    pub fn server(&self) -> Server {
        Server::new()
            .mount("/api", self.rest().expose_all())
            .mount("/graphql", self.graphql())
            .mount("/rpc", Rpc::new(&self.lab).module(&self.kinds))
            .mount("/mcp", self.mcp())
    }

    pub fn mcp(&self) -> Mcp {
        every_tool(every_tool(Mcp::new(&self.lab).module(&self.kinds), &self.lab), &self.kinds)
    }

    pub fn cli(&self) -> Cli {
        Cli::new(&self.lab).module(&self.kinds)
    }
}

pub async fn start() -> (Site, Journal) {
    let fixture = Fixture::new(Options::new());
    (Site::start(fixture.server()).await, fixture.journal)
}
