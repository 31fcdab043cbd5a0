//! An HTTP header as the user gives it.

use std::{env, ffi::OsString, fmt};

use hyper::header::{HeaderName, HeaderValue};

/// These frame a request, so only the client can set them.
const RESERVED: [&str; 4] = ["connection", "content-length", "transfer-encoding", "upgrade"];

/// `Name: value`. The value, its last word, or the whole text may be `env:VAR`.
///
/// It is checked only when it is used, because the argument parser would quote a bad one in its error.
#[derive(Clone, PartialEq, Eq)]
pub struct Header(OsString);

/// Why a header cannot be sent. It never quotes the header: even what stands for its name may be a token.
#[derive(Debug, PartialEq, Eq, thiserror::Error)]
pub(super) enum InvalidHeader {
    #[error("it must have the form 'Name: value' or 'Name: env:VAR'")]
    Form,
    #[error("`env:` must be followed by the name of a variable")]
    NoVariable,
    #[error("the variable {0} is empty or not set")]
    UnsetVariable(String),
    #[error("its value holds a line break or another control character")]
    Value,
    #[error("the header `{0}` is set by the client")]
    Reserved(HeaderName),
}

impl Header {
    pub fn new(text: impl Into<OsString>) -> Self {
        Self(text.into())
    }

    pub(super) fn resolve(&self, for_websocket: bool) -> Result<(HeaderName, HeaderValue), InvalidHeader> {
        let text = expand(self.0.to_str().ok_or(InvalidHeader::Form)?.trim())?;
        let (name, value) = text.split_once(':').ok_or(InvalidHeader::Form)?;
        let name = HeaderName::try_from(name.trim()).map_err(|_| InvalidHeader::Form)?;
        let in_handshake = name == "host" || name.as_str().starts_with("sec-websocket-");
        if RESERVED.contains(&name.as_str()) || (for_websocket && in_handshake) {
            return Err(InvalidHeader::Reserved(name));
        }
        let value = value.trim();
        let (scheme, last_word) = value.split_at(value.rfind(' ').map_or(0, |space| space + 1));
        let mut value =
            HeaderValue::try_from(format!("{scheme}{}", expand(last_word)?)).map_err(|_| InvalidHeader::Value)?;
        value.set_sensitive(true);
        Ok((name, value))
    }
}

/// The text itself, or for `env:VAR` that variable, without the line break that a file of secrets leaves in it.
fn expand(text: &str) -> Result<String, InvalidHeader> {
    let Some(name) = text.strip_prefix("env:") else { return Ok(text.into()) };
    if name.is_empty() || !name.chars().all(|c| c.is_ascii_alphanumeric() || c == '_') {
        return Err(InvalidHeader::NoVariable);
    }
    let value = env::var(name).unwrap_or_default().trim().to_owned();
    if value.is_empty() { Err(InvalidHeader::UnsetVariable(name.into())) } else { Ok(value) }
}

impl fmt::Debug for Header {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str("Header(***)")
    }
}

#[cfg(test)]
mod tests {
    use super::{InvalidHeader::*, *};

    #[test]
    fn reads_a_value_or_a_variable() {
        // Cargo sets this variable for tests.
        let cases = [
            (" X-Key :a:b c ", "a:b c"),
            ("X-Key: env:CARGO_PKG_NAME", "jam-rollup"),
            ("X-Key: Bearer env:CARGO_PKG_NAME", "Bearer jam-rollup"),
        ];
        for (text, expected) in cases {
            let (name, value) = Header::new(text).resolve(false).unwrap();
            assert_eq!((name.as_str(), value.to_str().unwrap()), ("x-key", expected));
        }
    }

    #[test]
    fn refuses_what_cannot_be_sent() {
        let cases = [
            ("Bearer token", Form),
            ("X Key: token", Form),
            ("env:CARGO_PKG_NAME", Form),
            ("X-Key: a\r\nX-Other:b", Value),
            ("X-Key: env:a-token", NoVariable),
            ("X-Key: env:NO_SUCH_VARIABLE", UnsetVariable("NO_SUCH_VARIABLE".into())),
            ("Content-Length: 1", Reserved(hyper::header::CONTENT_LENGTH)),
            ("Host: node.test", Reserved(hyper::header::HOST)),
        ];
        for (text, error) in cases {
            assert_eq!(Header::new(text).resolve(true).unwrap_err(), error, "{text}");
        }
    }
}
