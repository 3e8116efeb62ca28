//! Builds a `Call` and its credentials from the parsed flags, and from the files that they name.

use std::io;
use std::path::{Path, PathBuf};

use clap::ArgMatches;
use futures_util::StreamExt;
use rietveld::runtime::decode::RawInput;
use rietveld::runtime::retrieve::RawRetrieve;
use rietveld::runtime::{Call, read_apart};
use rietveld::{Credentials, Error, ErrorKind, File};

use crate::flags::{FlagKind, TOKEN};
use crate::program::Subcommand;
use crate::terminal::Terminal;

pub(crate) fn credentials(
    subcommand: &Subcommand,
    matches: &ArgMatches,
    token_variable: &str,
) -> Credentials {
    let inherited = || Some(std::env::var_os(token_variable)?.to_string_lossy().into_owned());
    let token = matches.get_one::<String>(TOKEN).cloned().or_else(inherited);
    let mut credentials = Credentials::from_bearer(&token.unwrap_or_default());
    for flag in &subcommand.flags {
        if let FlagKind::Metadata(name) = &flag.kind {
            credentials = texts(matches, &flag.name)
                .fold(credentials, |all, text| all.with_metadata(name, text));
        }
    }
    credentials
}

pub(crate) async fn build_call(
    subcommand: &Subcommand,
    matches: &ArgMatches,
    terminal: &mut Terminal,
    limit: usize,
) -> Result<Call, Error> {
    let mut json = Vec::new();
    let mut parts = Vec::new();
    let mut key = None;
    let mut files = Vec::new();
    let mut retrieve_arguments = Vec::new();
    for flag in subcommand.flags.iter().filter(|flag| matches.contains_id(&flag.name)) {
        let paths = || matches.get_many::<PathBuf>(&flag.name).into_iter().flatten();
        match &flag.kind {
            FlagKind::Json => json.extend(texts(matches, &flag.name).flat_map(str::bytes)),
            FlagKind::JsonFile => {
                for path in paths() {
                    json = read(path, terminal, limit).await?;
                }
            }
            FlagKind::Text(path) => {
                parts.extend(texts(matches, &flag.name).map(|text| (path.clone(), text)))
            }
            FlagKind::Files { path, is_list } => {
                for (index, file) in paths().enumerate() {
                    let place: Vec<String> =
                        path.iter().cloned().chain(is_list.then(|| index.to_string())).collect();
                    let mut upload = File::new(read(file, terminal, limit).await?);
                    if let Some(name) = file.file_name().filter(|name| *name != "-") {
                        upload = upload.with_name(name.to_string_lossy());
                    }
                    files.push((place, upload));
                }
            }
            FlagKind::Retrieve(name) => retrieve_arguments
                .extend(texts(matches, &flag.name).map(|text| argument(name, text))),
            FlagKind::IdempotencyKey => key = texts(matches, &flag.name).next(),
            FlagKind::Metadata(_) => {}
        }
    }
    let mut input = RawInput::json(json);
    for (path, text) in parts {
        input.add_text(path, text);
    }
    let mut call = Call::new(input).retrieve(RawRetrieve::from_text(retrieve_arguments));
    if let Some(key) = key {
        call = call.idempotency_key(key);
    }
    for (path, file) in files {
        call.attach(&path, file);
    }
    Ok(call)
}

fn texts<'a>(matches: &'a ArgMatches, flag: &str) -> impl Iterator<Item = &'a str> {
    matches.get_many::<String>(flag).into_iter().flatten().map(String::as_str)
}

/// Splits a retrieve flag's value into a path and a text. `--where title.contains=rust` gives the
/// path `where`, `title`, `contains` and the text `rust`.
fn argument(name: &str, text: &str) -> (Vec<String>, Result<String, &'static str>) {
    let mut path = vec![name.to_owned()];
    if name != "where" || text.trim_start().starts_with('{') {
        return (path, Ok(text.to_owned()));
    }
    let Some((place, text)) = text.split_once('=') else {
        return (path, Err("expected `field.operator=value`, or JSON"));
    };
    path.extend(place.trim().split('.').map(str::to_owned));
    (path, Ok(text.to_owned()))
}

async fn read(path: &Path, terminal: &mut Terminal, limit: usize) -> Result<Vec<u8>, Error> {
    let is_standard = path == Path::new("-");
    let name = if is_standard { "standard input".to_owned() } else { format!("the file {path:?}") };
    let unreadable = |cause: io::Error| {
        Error::new(
            ErrorKind::InvalidInput,
            "unreadableFile",
            format!("Cannot read {name}: {cause}."),
        )
    };
    let source = if is_standard {
        terminal.take_input()
    } else {
        Box::new(std::fs::File::open(path).map_err(unreadable)?)
    };
    let mut chunks = read_apart(source).map_err(unreadable)?;
    let mut all = Vec::new();
    while let Some(chunk) = chunks.next().await {
        all.extend_from_slice(&chunk.map_err(unreadable)?);
        if all.len() > limit {
            let message = format!("Cannot read {name}: it is over the limit of {limit} bytes.");
            return Err(Error::new(ErrorKind::TooLarge, "fileTooLarge", message));
        }
    }
    Ok(all)
}
