//! A TOML file as flags, so that the two can never differ in what they offer or check.

use std::{ffi::OsString, path::Path, slice};

use anyhow::{Context, Result, anyhow, bail};
use clap::{Arg, ArgAction, Command};
use toml::{Table, Value};

use crate::{input::read_text, number};

const MAX_BYTES: u64 = 1 << 20;

/// Keys whose relative paths start at the file's folder.
const PATHS: [&str; 3] = ["state", "keystore", "l1-blob-schedule"];

/// The flags of `command` that the file's keys stand for. A flag that may be repeated also takes a list.
pub(super) fn flags(path: &Path, command: &Command) -> Result<Vec<OsString>> {
    let read = || {
        let text = read_text(path, MAX_BYTES)?;
        // The parser's own message quotes the line, which may hold a token.
        let table: Table = text.parse().map_err(|error: toml::de::Error| {
            let line =
                error.span().map_or(1, |span| text.bytes().take(span.start).filter(|&it| it == b'\n').count() + 1);
            anyhow!("line {line}: {}", error.message())
        })?;
        let mut flags = Vec::new();
        for (key, value) in &table {
            let argument = argument(command, key)?;
            let values = match value {
                Value::Array(values) if matches!(argument.get_action(), ArgAction::Append) => values,
                _ => slice::from_ref(value),
            };
            for value in values {
                flags.extend(flag(path, key, value)?);
            }
        }
        anyhow::Ok(flags)
    };
    read().with_context(|| path.display().to_string())
}

fn argument<'a>(command: &'a Command, key: &str) -> Result<&'a Arg> {
    let name = key.replace('_', "-");
    match command.get_arguments().find(|argument| argument.get_long() == Some(&name)) {
        Some(argument) if name != "config" => Ok(argument),
        _ => bail!("there is no setting `{}`: the keys are the flags of `{}`", key.escape_debug(), command.get_name()),
    }
}

fn flag(path: &Path, key: &str, value: &Value) -> Result<Option<OsString>> {
    let name = key.replace('_', "-");
    let text: OsString = match value {
        Value::Boolean(set) => return Ok(set.then(|| format!("--{name}").into())),
        Value::Integer(number) => number.to_string().into(),
        Value::Float(float) => {
            number::parse::<u64>(&format!("{float:?}")).map_err(|error| anyhow!("`{key}` {error}"))?.to_string().into()
        }
        Value::String(text) => {
            let beside = path.with_file_name("").join(text);
            // A chain may also be a name, and L1 a node.
            let is_path = match &*name {
                "chain" => beside.is_file(),
                "l1" => beside.exists(),
                name => PATHS.contains(&name),
            };
            if is_path { beside.into() } else { text.into() }
        }
        _ => bail!("`{key}` must be a string, a whole number, true or false, or a list for a repeatable flag"),
    };
    let mut flag = OsString::from(format!("--{name}="));
    flag.push(text);
    Ok(Some(flag))
}
