//! The SDK's providers. Each exports from a thread of its own, through a bounded queue that drops
//! what does not fit, so no call ever waits for a collector.

use opentelemetry_otlp::{ExporterBuildError, MetricExporter, SpanExporter, WithHttpConfig};
use opentelemetry_sdk::Resource;
use opentelemetry_sdk::metrics::SdkMeterProvider;
use opentelemetry_sdk::trace::{Sampler, SdkTracerProvider};
use rietveld::Mistakes;

use crate::client::Client;
use crate::environment::{collector, names_the_service};

pub(crate) fn resource(service: &str) -> Resource {
    let resource = Resource::builder();
    if names_the_service() { resource } else { resource.with_service_name(service.to_owned()) }
        .build()
}

/// Without a collector there are still ids for logs, and a caller's choice to sample is passed on.
pub(crate) fn tracer(resource: &Resource) -> Result<SdkTracerProvider, Mistakes> {
    let provider = SdkTracerProvider::builder().with_resource(resource.clone());
    let Some(collector) = collector("TRACES")? else {
        return Ok(provider.with_sampler(Sampler::ParentBased(Sampler::AlwaysOff.into())).build());
    };
    let exporter = SpanExporter::builder().with_http().with_http_client(Client::new(&collector)?);
    Ok(provider.with_batch_exporter(exporter.build().map_err(mistake)?).build())
}

pub(crate) fn meter(resource: &Resource) -> Result<Option<SdkMeterProvider>, Mistakes> {
    let Some(collector) = collector("METRICS")? else { return Ok(None) };
    let exporter = MetricExporter::builder().with_http().with_http_client(Client::new(&collector)?);
    let provider = SdkMeterProvider::builder().with_resource(resource.clone());
    Ok(Some(provider.with_periodic_exporter(exporter.build().map_err(mistake)?).build()))
}

fn mistake(error: ExporterBuildError) -> Mistakes {
    // It can quote the URL, and that can hold a password.
    match error.to_string() {
        text if text.contains("://") => {
            "OTLP: the endpoint is not a URL like `http://localhost:4318`".to_owned()
        }
        text => format!("OTLP: {text}"),
    }
    .into()
}
