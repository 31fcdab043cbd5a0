//! A TOML file as flags, so that the two can never differ in what they offer or check.

use std::{ffi::OsString, path::Path};

use anyhow::{Context, Result, bail};
use toml::{Table, Value};

use crate::input::read_text;

const MAX_BYTES: u64 = 1 << 20;

/// Keys whose relative paths start at the file's folder.
const PATHS: [&str; 3] = ["state", "keystore", "chain"];

/// The flags of `command` that the file's keys stand for.
pub(super) fn flags(path: &Path, command: &clap::Command) -> Result<Vec<OsString>> {
    let read = || {
        let text = read_text(path, MAX_BYTES)?;
        // The parser's own message quotes the line, which may hold a URL's token.
        let table: Table = text.parse().map_err(|error: toml::de::Error| {
            let line =
                error.span().map_or(1, |span| text.bytes().take(span.start).filter(|&it| it == b'\n').count() + 1);
            anyhow::anyhow!("line {line}: {}", error.message())
        })?;
        table.iter().filter_map(|(key, value)| flag(path, command, key, value).transpose()).collect::<Result<_>>()
    };
    read().with_context(|| path.display().to_string())
}

fn flag(path: &Path, command: &clap::Command, key: &str, value: &Value) -> Result<Option<OsString>> {
    let name = key.replace('_', "-");
    if name == "config" || !command.get_arguments().any(|argument| argument.get_long() == Some(&name)) {
        bail!("there is no setting `{}`: the keys are the flags of `{}`", key.escape_debug(), command.get_name());
    }
    let text: OsString = match value {
        Value::Boolean(set) => return Ok(set.then(|| format!("--{name}").into())),
        Value::Integer(number) => number.to_string().into(),
        Value::String(text) => {
            let beside = path.with_file_name("").join(text);
            // A chain may also be a name.
            let is_path = PATHS.contains(&&*name) && (name != "chain" || beside.is_file());
            if is_path { beside.into() } else { text.into() }
        }
        _ => bail!("`{key}` must be a string, a whole number, true or false"),
    };
    let mut flag = OsString::from(format!("--{name}="));
    flag.push(text);
    Ok(Some(flag))
}
