//! Gathers a call from the flags, and from the files that they name.

use std::io;
use std::path::{Path, PathBuf};

use clap::ArgMatches;
use futures_util::StreamExt;
use rietveld::runtime::decode::RawInput;
use rietveld::runtime::retrieve::RawRetrieve;
use rietveld::runtime::{Call, read_apart};
use rietveld::{Credentials, Error, ErrorKind, File};

use crate::flags::{Meaning, TOKEN};
use crate::program::Subcommand;
use crate::terminal::Terminal;

pub(crate) fn credentials(
    of: &Subcommand,
    matches: &ArgMatches,
    token_variable: &str,
) -> Credentials {
    let inherited = || Some(std::env::var_os(token_variable)?.to_string_lossy().into_owned());
    let token = matches.get_one::<String>(TOKEN).cloned().or_else(inherited);
    let mut credentials = Credentials::from_bearer(&token.unwrap_or_default());
    for flag in &of.flags {
        if let Meaning::Metadata(name) = &flag.meaning {
            credentials = texts(matches, &flag.name)
                .fold(credentials, |all, text| all.with_metadata(name, text));
        }
    }
    credentials
}

pub(crate) async fn gather(
    of: &Subcommand,
    matches: &ArgMatches,
    terminal: &mut Terminal,
    limit: usize,
) -> Result<Call, Error> {
    let mut json = Vec::new();
    let mut parts = Vec::new();
    let mut files = Vec::new();
    let mut asked = Vec::new();
    for flag in of.flags.iter().filter(|flag| matches.contains_id(&flag.name)) {
        let paths = || matches.get_many::<PathBuf>(&flag.name).into_iter().flatten();
        match &flag.meaning {
            Meaning::Json => json.extend(texts(matches, &flag.name).flat_map(str::bytes)),
            Meaning::JsonFile => {
                for path in paths() {
                    json = read(path, terminal, limit).await?;
                }
            }
            Meaning::Text(path) => {
                parts.extend(texts(matches, &flag.name).map(|text| (path.clone(), text)))
            }
            Meaning::Files { path, is_list } => {
                for (index, file) in paths().enumerate() {
                    let place: Vec<String> =
                        path.iter().cloned().chain(is_list.then(|| index.to_string())).collect();
                    let content = File::new(read(file, terminal, limit).await?);
                    let name = file.file_name().filter(|name| *name != "-");
                    files.push((
                        place,
                        name.into_iter()
                            .fold(content, |all, name| all.with_name(name.to_string_lossy())),
                    ));
                }
            }
            Meaning::Retrieve(name) => {
                asked.extend(texts(matches, &flag.name).map(|text| argument(name, text)))
            }
            Meaning::Metadata(_) => {}
        }
    }
    let mut input = RawInput::json(json);
    parts.into_iter().for_each(|(path, text)| input.add_text(path, text));
    let mut call = Call::new(input).retrieve(RawRetrieve::from_text(asked));
    files.into_iter().for_each(|(path, file)| call.attach(&path, file));
    Ok(call)
}

fn texts<'a>(matches: &'a ArgMatches, flag: &str) -> impl Iterator<Item = &'a str> {
    matches.get_many::<String>(flag).into_iter().flatten().map(String::as_str)
}

/// `--where title.contains=rust` is text for a place inside `where`.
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
    let mut pieces = read_apart(source).map_err(unreadable)?;
    let mut all = Vec::new();
    while let Some(piece) = pieces.next().await {
        all.extend_from_slice(&piece.map_err(unreadable)?);
        if all.len() > limit {
            let message = format!("Cannot read {name}: it is over the limit of {limit} bytes.");
            return Err(Error::new(ErrorKind::TooLarge, "fileTooLarge", message));
        }
    }
    Ok(all)
}
