//! Why a call failed, and what the user can do about it.

use std::fmt;

use super::{Class, Limits};

const CERTIFICATE_ADVICE: &str = "If the node's certificate is from a private CA, set SSL_CERT_FILE to a PEM file \
    with that CA's certificate (on macOS and Windows, add it to the system's trust store)";
const CREDENTIALS_ADVICE: &str = "Check the token in the URL or in `--rpc-header`";
const REDIRECTION_ADVICE: &str = "Redirections are not followed, to keep the credentials safe: give the final URL";

#[derive(Clone, Debug)]
pub(crate) struct Error {
    pub(crate) class: Class,
    pub(crate) message: String,
    /// Kept apart from the message, which holds outside text and is cut short.
    pub(crate) advice: Option<&'static str>,
}

impl Error {
    pub(crate) fn new(class: Class, message: impl Into<String>) -> Self {
        Self { class, message: message.into(), advice: None }
    }

    pub(super) fn configuration(message: String) -> Self {
        Self::new(Class::Configuration, message)
    }

    pub(super) fn timeout(limits: Limits) -> Self {
        Self::new(Class::Unavailable, format!("no response within {} s (`--rpc-timeout`)", limits.timeout.as_secs()))
    }

    pub(super) fn too_large(limits: Limits) -> Self {
        let limit = limits.max_response_bytes >> 20;
        Self::new(Class::TooLarge, format!("the response is over the limit of {limit} MiB (`--rpc-max-answer`)"))
    }

    pub(super) fn redirected(message: String) -> Self {
        Self { class: Class::Other, message, advice: Some(REDIRECTION_ADVICE) }
    }

    pub(super) fn from_connection(error: &(dyn std::error::Error + 'static)) -> Self {
        let cause = std::iter::successors(Some(error), |error| error.source()).last().unwrap_or(error).to_string();
        let advice = cause.contains("certificate").then_some(CERTIFICATE_ADVICE);
        Self { class: Class::Unavailable, message: format!("the connection failed: {cause}"), advice }
    }

    /// From a JSON-RPC error. Some nodes put the cause in its `data`.
    pub(super) fn from_json_rpc(code: i32, message: &str, data: Option<&str>) -> Self {
        let text = data.map_or_else(|| message.to_owned(), |data| format!("{message}: {data}"));
        Self::new(Class::of_json_rpc(code, &text), format!("error {code}: {text}"))
    }

    /// From an HTTP status other than success, with a body that is not JSON-RPC.
    pub(super) fn from_http_status(status: u16, body: &str) -> Self {
        // A web page is for browsers, and its words are not about the call.
        let text = Some(body.trim()).filter(|body| !body.contains("</")).unwrap_or_default();
        // Only a node can say that it lacks a block. A gateway's "not found" is about the URL.
        let class = Class::of_text(text).filter(|class| *class != Class::Behind);
        Self::new(class.unwrap_or(Class::Other), text).under_status(status)
    }

    /// Adds what the HTTP status says to an error from the body.
    pub(super) fn under_status(self, status: u16) -> Self {
        let message = match (status, self.message.is_empty()) {
            (200..=299, _) => return self,
            (_, true) => format!("HTTP status {status}"),
            (_, false) => format!("HTTP status {status}: {}", self.message),
        };
        let class = match (status, self.class) {
            (300..=399, _) => return Self::redirected(message),
            (429, _) => Class::RateLimited,
            (401, _) => Class::Other,
            (413, Class::Other) => Class::TooLarge,
            (501, class) => class,
            // A failing gateway cannot tell which methods its node has.
            (408 | 499.., Class::Other | Class::Unsupported) => Class::Unavailable,
            (_, class) => class,
        };
        let advice = (matches!(status, 401 | 403) && class == Class::Other).then_some(CREDENTIALS_ADVICE);
        Self { class, message, advice }
    }
}

impl fmt::Display for Error {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(&self.message)?;
        self.advice.map_or(Ok(()), |advice| write!(f, ". {advice}"))
    }
}
