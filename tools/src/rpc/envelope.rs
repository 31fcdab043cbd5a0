//! JSON-RPC messages in HTTP bodies. Gateways bend the format, most of all for errors, so reading is lenient.

use std::collections::HashMap;

use hyper::StatusCode;
use serde::{Deserialize, Deserializer};
use serde_json::{Value, json, value::RawValue};

use super::{Class, Error};
use crate::json_scan;

/// Only this much of a body that is not JSON-RPC is searched for the cause.
const MAX_PAGE_BYTES: usize = 16 << 10;

/// A method and its parameters.
pub(crate) type Call = (&'static str, Vec<Value>);
pub(crate) type Response = Result<Box<RawValue>, Error>;

#[derive(Deserialize)]
struct Envelope<'a> {
    #[serde(borrow)]
    id: Option<&'a RawValue>,
    #[serde(borrow, default, deserialize_with = "even_null")]
    result: Option<&'a RawValue>,
    error: Option<Value>,
}

fn even_null<'a, D: Deserializer<'a>>(deserializer: D) -> Result<Option<&'a RawValue>, D::Error> {
    <&RawValue>::deserialize(deserializer).map(Some)
}

impl Envelope<'_> {
    fn id(&self) -> Option<u64> {
        self.id?.get().trim_matches('"').parse().ok()
    }

    fn error(&self, status: StatusCode) -> Option<Error> {
        let error = self.error.as_ref()?;
        let code = error["code"].as_i64().and_then(|code| code.try_into().ok()).unwrap_or_default();
        let message = error["message"].as_str().or(error.as_str()).map_or_else(|| error.to_string(), String::from);
        Some(Error::from_json_rpc(code, &message, error["data"].as_str()).under_status(status.as_u16()))
    }

    fn response(&self, status: StatusCode) -> Response {
        let neither = || Error::new(Class::BadResponse, "the response has neither a result nor an error");
        self.error(status).map_or_else(|| self.result.map(RawValue::to_owned).ok_or_else(neither), Err)
    }
}

/// The body that asks for `calls`, numbered from `first_id`. One call is sent without a batch.
pub(super) fn request(calls: &[&Call], first_id: u64) -> Vec<u8> {
    let request =
        |(id, (method, params)): (u64, &&Call)| json!({"jsonrpc": "2.0", "id": id, "method": method, "params": params});
    let mut requests: Vec<_> = (first_id..).zip(calls).map(request).collect();
    let body = if requests.len() == 1 { requests.remove(0) } else { requests.into() };
    body.to_string().into_bytes()
}

/// The responses to `count` calls in their order, or why the request failed as a whole.
pub(super) fn responses(status: StatusCode, body: &[u8], first_id: u64, count: usize) -> Result<Vec<Response>, Error> {
    let text = str::from_utf8(body).unwrap_or_default().trim_start_matches('\u{feff}').trim_start();
    check_shape(text)?;
    let envelopes: Vec<Envelope<'_>> = match text.starts_with('[') {
        true => serde_json::from_str(text).unwrap_or_default(),
        false => serde_json::from_str(text).into_iter().collect(),
    };
    // A gateway may send `"result": null` with its own error status.
    let has_result =
        |envelope: &Envelope<'_>| envelope.result.is_some_and(|it| status.is_success() || it.get() != "null");
    let usable = envelopes.iter().filter(|envelope| envelope.error.is_some() || has_result(envelope));
    let by_id: HashMap<_, _> = usable.filter_map(|envelope| Some((envelope.id()?, envelope))).collect();
    let in_order: Option<Vec<_>> = (first_id..).take(count).map(|id| by_id.get(&id)).collect();
    if let Some(envelopes) = in_order {
        return Ok(envelopes.iter().map(|envelope| envelope.response(status)).collect());
    }
    // An error of the whole request has no id. Geth refuses a batch with a list of one error.
    Err(envelopes.iter().find_map(|envelope| envelope.error(status)).unwrap_or_else(|| {
        if !status.is_success() {
            Error::from_http_status(status.as_u16(), &String::from_utf8_lossy(&body[..body.len().min(MAX_PAGE_BYTES)]))
        } else if by_id.is_empty() {
            Error::new(Class::BadResponse, "the response is not JSON-RPC")
        } else {
            Error::new(Class::BadResponse, "the response does not match the request")
        }
    }))
}

pub(super) fn check_shape(json: &str) -> Result<(), Error> {
    json_scan::check_shape(json).map_err(|error| Error::new(Class::TooLarge, error.to_string()))
}

#[cfg(test)]
mod tests {
    use super::{Class::*, *};

    fn read(status: u16, body: &str, count: usize) -> Result<Vec<Result<String, Class>>, Class> {
        let responses = responses(StatusCode::from_u16(status).unwrap(), body.as_bytes(), 7, count);
        let simplify = |response: Response| response.map(|it| it.to_string()).map_err(|error| error.class);
        Ok(responses.map_err(|error| error.class)?.into_iter().map(simplify).collect())
    }

    #[test]
    fn puts_a_batch_in_order() {
        let body = r#"[{"id":9,"error":{"code":-32000,"message":"missing trie node"}},
            {"id":"8","result":null}, {"id":7,"result":[1],"error":null}]"#;
        for status in [200, 400] {
            let body = if status == 200 { body.into() } else { body.replace(":null}, ", ":2}, ") };
            let second = if status == 200 { "null" } else { "2" };
            assert_eq!(read(status, &body, 3), Ok(vec![Ok("[1]".into()), Ok(second.into()), Err(Pruned)]));
        }
        assert_eq!(read(200, r#"[{"id":7,"result":1},{"id":7,"result":1}]"#, 2), Err(BadResponse));
        assert_eq!(read(200, r#"[{"id":7,"error":{"code":-32600,"message":"batch too large"}}]"#, 2), Err(TooLarge));
    }

    #[test]
    fn reads_errors_under_any_status() {
        let cases = [
            (400, r#"{"id":null,"error":{"code":-32019,"message":"block is out of range"}}"#, Behind),
            (500, r#"{"error":{"code":-32020,"message":"backend response too large"}}"#, TooLarge),
            (403, r#"{"error":{"code":-32601,"message":"rpc method is not whitelisted"}}"#, Unsupported),
            (503, r#"{"error":{"code":-32601,"message":"method not found"}}"#, Unavailable),
            (400, r#"{"error":"state at block #3 is pruned"}"#, Pruned),
            (200, r#"{"error":{"code":-32603,"message":"Internal error","data":"missing trie node"}}"#, Pruned),
            (429, r#"{"error":{"code":1,"message":"come back later"}}"#, RateLimited),
            (400, "old data not available due to pruning", Pruned),
            (404, "<h1>Not Found</h1>", Other),
            (405, "Method Not Allowed", Other),
            (502, r#"{"id":7,"result":null}"#, Unavailable),
            (200, r#"{"id":8,"result":1}"#, BadResponse),
            (200, r#"{"id":7}"#, BadResponse),
            (200, "<html>", BadResponse),
        ];
        for (status, body, class) in cases {
            assert_eq!(read(status, body, 1), Err(class), "{body}");
        }
    }
}
