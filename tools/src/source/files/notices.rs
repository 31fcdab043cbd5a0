//! Lists of files, for messages about input that is not used.

use std::collections::BTreeMap;

/// How many names a message lists.
pub(super) const MAX_LISTED: usize = 20;

/// The names of skipped files and items, by reason.
#[derive(Debug, Default)]
pub(super) struct Skipped(BTreeMap<String, Vec<String>>);

impl Skipped {
    pub(super) fn add(&mut self, reason: impl Into<String>, name: String) {
        self.0.entry(reason.into()).or_default().push(name);
    }

    /// One notice for each reason.
    pub(super) fn into_notices(self) -> Vec<String> {
        self.0.into_iter().map(|(reason, names)| format!("Not used ({reason}): {}", list(names.into_iter()))).collect()
    }
}

pub(super) fn list(mut names: impl Iterator<Item = String>) -> String {
    let listed = names.by_ref().take(MAX_LISTED).collect::<Vec<_>>().join(", ");
    match names.count() {
        0 => listed,
        more => format!("{listed} and {more} more"),
    }
}
