//! Writes a block as a file that reads back as the same block.

use std::{
    fs::{self, File},
    io::{self, BufWriter},
    path::{Path, PathBuf},
    process,
};

use alloy_primitives::Bytes;
use flate2::{Compression, write::GzEncoder};
use serde_json::{Value, json};

use super::{AccountProof, RollupBlock};

/// The format's version. Readers ignore it, since they recognise files by their members.
const VERSION: u32 = 1;

impl RollupBlock {
    /// The block as a witness file, a proofs file, or both in one.
    pub fn to_json(&self, chain_id: u64) -> Value {
        let mut file = json!({"version": VERSION, "chainId": chain_id, "header": self.header.to_string()});
        if let Some(parent) = &self.parent_header {
            file["parentHeader"] = parent.to_string().into();
        }
        if let Some(transactions) = &self.transactions {
            file["transactions"] = list(transactions);
        }
        if let Some(witness) = &self.witness {
            file["witness"] = json!({"state": list(&witness.state), "codes": list(&witness.codes), "headers": list(&witness.headers)});
        }
        if self.witness.is_none() || !self.proofs.is_empty() {
            file["proofs"] = self.proofs.iter().map(proof).collect();
        }
        file
    }

    /// Writes `NUMBER.witness.json.gz` or `NUMBER.proofs.json.gz`, whole or not at all, and returns its path.
    pub fn save(&self, chain_id: u64, folder: &Path) -> io::Result<PathBuf> {
        let name = format!("{}.{}.json.gz", self.number, if self.witness.is_some() { "witness" } else { "proofs" });
        // Hidden, so that what a killed process leaves is not taken for a truncated block.
        let partial = folder.join(format!(".{name}.{}", process::id()));
        let path = folder.join(name);
        let written = write(&self.to_json(chain_id), &partial).and_then(|()| fs::rename(&partial, &path));
        written.map(|()| path).inspect_err(|_| drop(fs::remove_file(&partial)))
    }
}

fn write(json: &Value, path: &Path) -> io::Result<()> {
    let mut writer = BufWriter::new(GzEncoder::new(File::create(path)?, Compression::new(3)));
    serde_json::to_writer(&mut writer, json)?;
    writer.into_inner()?.finish()?.sync_all()
}

fn list(items: &[Bytes]) -> Value {
    items.iter().map(hex::encode_prefixed).collect()
}

fn proof(proof: &AccountProof) -> Value {
    let slots = proof.slots.iter().map(
        |slot| json!({"key": slot.key.to_string(), "value": format!("{:#x}", slot.value), "proof": list(&slot.nodes)}),
    );
    json!({
        "address": format!("{:#x}", proof.address),
        "nonce": format!("{:#x}", proof.nonce),
        "balance": format!("{:#x}", proof.balance),
        "storageHash": proof.storage_hash.to_string(),
        "codeHash": proof.code_hash.to_string(),
        "accountProof": list(&proof.nodes),
        "storageProof": slots.collect::<Value>(),
    })
}
