//! Reading a user's file within a limit. `-` is standard input.

use std::{
    fs::File,
    io::{self, Read},
    path::Path,
};

use anyhow::{Result, ensure};

fn open(path: &Path) -> io::Result<Box<dyn Read>> {
    Ok(if path == "-" { Box::new(io::stdin()) } else { Box::new(File::open(path)?) })
}

pub(crate) fn read_bytes(path: &Path, max_bytes: u64) -> Result<Vec<u8>> {
    let mut bytes = Vec::new();
    open(path)?.take(max_bytes + 1).read_to_end(&mut bytes)?;
    ensure!(bytes.len() as u64 <= max_bytes, "it is larger than {max_bytes} bytes");
    Ok(bytes)
}

/// The text, whatever its byte-order mark, UTF-16 or gzip.
pub(crate) fn read_text(path: &Path, max_bytes: u64) -> Result<String> {
    let text = crate::source::read_text(&read_bytes(path, max_bytes)?)?;
    ensure!(text.len() as u64 <= max_bytes, "it unpacks to more than {max_bytes} bytes");
    Ok(text)
}
