use std::process::ExitCode;

#[tokio::main]
async fn main() -> ExitCode {
    match rietveld_telemetry::start("blog") {
        Ok(_telemetry) => blog::app().run().await,
        Err(mistakes) => {
            eprintln!("blog: {mistakes}");
            ExitCode::FAILURE
        }
    }
}
