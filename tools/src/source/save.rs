//! Writes a block as a file that reads back as the same block.

use std::{
    fs::{self, File},
    io::{self, BufWriter},
    path::{Path, PathBuf},
    process,
};

use alloy_primitives::{B256, Bytes};
use flate2::{Compression, write::GzEncoder};
use serde::Serialize;
use serde_json::{Value, json};

use super::{AccountProof, RollupBlock, files::L1Files, l1::L1Block};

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
        save(&self.to_json(chain_id), folder, &name)
    }

    /// Writes the header and transactions alone as `NUMBER.block.json.gz`, so that no file with evidence is replaced.
    pub(crate) fn save_as_context(&self, folder: &Path) -> io::Result<PathBuf> {
        let transactions = self.transactions.as_deref().map(list);
        let block = RawBlock { transactions, ..RawBlock::new(self.number, self.hash, &self.header) };
        save(&block, folder, &format!("{}.block.json.gz", self.number))
    }
}

impl L1Block {
    /// Writes `NUMBER.json.gz`. Without receipts, it leaves a file of the same block as it is, since that may have them.
    pub(crate) fn save(&self, chain_id: u64, folder: &Path) -> io::Result<()> {
        let name = format!("{}.json.gz", self.number);
        if self.receipts.is_none() && L1Files::open(&[folder.join(&name)]).is_ok_and(|file| file.has(self)) {
            return Ok(());
        }
        let (l1_chain_id, receipts) = (Some(chain_id), self.receipts.as_deref().map(list));
        let block = RawBlock { l1_chain_id, receipts, ..RawBlock::new(self.number, self.hash, &self.header) };
        fs::create_dir_all(folder)?;
        save(&block, folder, &name).map(drop)
    }
}

/// A block in the raw shape. The short members come first, so that a file that is cut still shows what it held.
#[derive(Serialize)]
#[serde(rename_all = "camelCase")]
struct RawBlock {
    version: u32,
    #[serde(skip_serializing_if = "Option::is_none")]
    l1_chain_id: Option<u64>,
    number: u64,
    hash: String,
    header: String,
    transactions: Option<Value>,
    receipts: Option<Value>,
}

impl RawBlock {
    fn new(number: u64, hash: B256, header: &Bytes) -> Self {
        let (hash, header) = (hash.to_string(), header.to_string());
        Self { version: VERSION, l1_chain_id: None, number, hash, header, transactions: None, receipts: None }
    }
}

/// Writes a file whole or not at all, and returns its path.
fn save(json: &impl Serialize, folder: &Path, name: &str) -> io::Result<PathBuf> {
    // Hidden, so that what a killed process leaves is not taken for a truncated block.
    let partial = folder.join(format!(".{name}.{}", process::id()));
    let path = folder.join(name);
    let written = write(json, &partial).and_then(|()| fs::rename(&partial, &path));
    written.map(|()| path).inspect_err(|_| drop(fs::remove_file(&partial)))
}

fn write(json: &impl Serialize, path: &Path) -> io::Result<()> {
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
