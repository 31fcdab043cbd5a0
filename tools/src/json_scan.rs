//! One pass over JSON text that builds nothing, and also works on text that is cut short.

/// A call trace nests two levels for each of the EVM's 1,024 frames.
pub(crate) const MAX_DEPTH: usize = 4096;
/// Bounds what is allocated for text made of tiny values.
const MAX_VALUES: usize = 4 << 20;

/// A string without its quotes, a number or a literal.
pub(crate) struct Scalar<'a> {
    /// 1 for a member of the outermost object or list.
    pub(crate) depth: usize,
    /// Its name, if it is a member of an object.
    pub(crate) key: Option<&'a str>,
    pub(crate) text: &'a str,
}

/// The complete scalars of a text in order, until it ends or passes a limit. The grammar is not checked.
pub(crate) struct Scalars<'a> {
    text: &'a str,
    at: usize,
    depth: usize,
    values: usize,
}

impl<'a> Scalars<'a> {
    pub(crate) fn new(text: &'a str) -> Self {
        Self { text, at: 0, depth: 0, values: 0 }
    }

    /// The rest of the string whose opening quote was just passed.
    fn string(&mut self) -> Option<&'a str> {
        let start = self.at;
        loop {
            self.at += self.text[self.at..].find('"')? + 1;
            let content = &self.text[start..self.at - 1];
            if (content.len() - content.trim_end_matches('\\').len()).is_multiple_of(2) {
                return Some(content);
            }
        }
    }
}

impl<'a> Iterator for Scalars<'a> {
    type Item = Scalar<'a>;

    fn next(&mut self) -> Option<Scalar<'a>> {
        let mut key = None;
        while self.depth <= MAX_DEPTH && self.values <= MAX_VALUES {
            self.at = self.text.len() - self.text[self.at..].trim_ascii_start().len();
            let rest = &self.text[self.at..];
            let text = match rest.as_bytes().first()? {
                b'"' => {
                    self.at += 1;
                    self.string()?
                }
                mark @ (b'{' | b'[' | b'}' | b']' | b',' | b':') => {
                    match mark {
                        b'{' | b'[' => self.depth += 1,
                        b'}' | b']' => self.depth = self.depth.saturating_sub(1),
                        _ => {}
                    }
                    self.at += 1;
                    self.values += 1;
                    key = None;
                    continue;
                }
                _ => {
                    let length = rest.find([',', '}', ']', '{', '[', '"'])?;
                    self.at += length;
                    rest[..length].trim_ascii_end()
                }
            };
            match self.text[self.at..].trim_ascii_start().strip_prefix(':') {
                Some(value) if key.is_none() => {
                    self.at = self.text.len() - value.len();
                    key = Some(text);
                }
                _ => return Some(Scalar { depth: self.depth, key, text }),
            }
        }
        None
    }
}

/// JSON that is over a limit.
#[derive(Debug, PartialEq, Eq, thiserror::Error)]
pub(crate) enum ShapeError {
    #[error("the JSON is nested deeper than the limit of {MAX_DEPTH} levels")]
    Depth,
    #[error("the JSON has more than the limit of {MAX_VALUES} values")]
    Values,
}

/// Refuses text that is nested too deeply or has too many values.
pub(crate) fn check_shape(text: &str) -> Result<(), ShapeError> {
    let mut scalars = Scalars::new(text);
    let count = scalars.by_ref().take(MAX_VALUES + 1).count();
    if scalars.depth > MAX_DEPTH {
        Err(ShapeError::Depth)
    } else if scalars.values.max(count) > MAX_VALUES {
        Err(ShapeError::Values)
    } else {
        Ok(())
    }
}

/// Names what a text starts with, for common mistakes that make it not JSON. It never quotes the text.
pub(crate) fn other_format(text: &str) -> Option<&'static str> {
    const STARTS: [(&str, &str); 6] = [
        ("//", "found a comment"),
        ("/*", "found a comment"),
        ("```", "found a Markdown code fence"),
        ("<", "found HTML or XML"),
        ("HTTP/", "found HTTP headers"),
        ("PK\x03\x04", "found a zip archive"),
    ];
    STARTS.iter().find(|(start, _)| text.trim_start().starts_with(start)).map(|&(_, name)| name)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn yields_what_is_complete() {
        let text = r#"{"a" : 1 , "b\"]": ["x\\", {"c": null}], "d": "é", "e": 12"#;
        let found: Vec<_> = Scalars::new(text).map(|scalar| (scalar.depth, scalar.key, scalar.text)).collect();
        assert_eq!(found, [(1, Some("a"), "1"), (2, None, r"x\\"), (3, Some("c"), "null"), (1, Some("d"), "é")]);
    }

    #[test]
    fn limits_nesting() {
        assert!(check_shape(&"[".repeat(MAX_DEPTH)).is_ok());
        assert!(check_shape(&format!("[\"{}\"]", "[".repeat(MAX_DEPTH + 1))).is_ok());
        assert_eq!(check_shape(&"[".repeat(MAX_DEPTH + 1)), Err(ShapeError::Depth));
    }
}
