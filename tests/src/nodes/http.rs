//! A minimal HTTP client.

use std::{
    io::{self, Read, Write},
    net::{SocketAddr, TcpStream},
};

use serde_json::{Value, json};

/// HTTP/1.0, so that the response is not chunked and ends with the connection.
pub(super) fn post(node: SocketAddr, request: &Value) -> io::Result<Value> {
    let body = request.to_string();
    let mut stream = TcpStream::connect(node)?;
    let head =
        format!("POST / HTTP/1.0\r\nHost: {node}\r\nContent-Type: application/json\r\nContent-Length: {}", body.len());
    stream.write_all(format!("{head}\r\n\r\n{body}").as_bytes())?;
    let mut response = String::new();
    stream.read_to_string(&mut response)?;
    Ok(serde_json::from_str(response.split_once("\r\n\r\n").unwrap_or_default().1)?)
}

/// The result of one JSON-RPC call, which must succeed.
pub fn call(node: SocketAddr, method: &str, params: Value) -> Value {
    let request = json!({"jsonrpc": "2.0", "id": 1, "method": method, "params": params});
    let mut response = post(node, &request).unwrap_or_else(|error| panic!("{method}: {error}"));
    assert!(response["error"].is_null(), "{method}: {}", response["error"]);
    response["result"].take()
}

pub(super) fn quantity(value: &Value) -> Option<u64> {
    u64::from_str_radix(value.as_str()?.strip_prefix("0x")?, 16).ok()
}
