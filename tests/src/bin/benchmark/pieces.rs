//! Single operations, beside the crates that they replace.

use anyhow::{Context, Result, ensure};
use jam_rollup::{
    source::{self, BlockData},
    text::grouped,
};
use jam_rollup_authorizer::SigningKey;
use jam_rollup_crypto::{
    keccak256,
    secp256k1::{self, Signature},
};
use jam_rollup_tests::{command::validate, rig::block_on};
use program_build::Probe;
use reference_trie::{Proof, encode_proofs};

use crate::{data, table};

fn probe() -> Result<&'static Probe> {
    Probe::for_test().context("the probe guest needs the guest compiler")
}

pub(crate) fn proofs() -> Result<()> {
    let path = data("proofs/op-mainnet/109279681.json.gz")?;
    let source = block_on(source::open(&[&path], &Default::default()))?;
    let block = block_on(source.block(109279681, &BlockData::Proofs { body: false }))?;
    let proofs = block.proofs.iter().map(|proof| Proof {
        address: proof.address.into(),
        nonce: proof.nonce,
        balance: proof.balance.to_be_bytes(),
        storage_root: proof.storage_hash.0,
        code_hash: proof.code_hash.0,
        slots: proof.slots.iter().map(|slot| (slot.key.0, slot.value.to_be_bytes())).collect(),
    });
    let nodes = block.proofs.iter().flat_map(|it| it.slots.iter().flat_map(|slot| &slot.nodes).chain(&it.nodes));
    let root = jam_rollup_eth::Header::decode(&block.header)?.state_root;
    let input = encode_proofs(root, nodes.map(|node| &node[..]), &proofs.collect::<Vec<_>>());
    let theirs = probe()?.run("trie_db_proofs", &input);
    ensure!(theirs.output == [78u32.to_le_bytes(), 335u32.to_le_bytes()].concat(), "trie-db refuses the proofs");

    let ours = &validate("--availability headers", &[&path])["packages"][0];
    let [gas, bytes] = ["refineGas", "bundleBytes"].map(|key| grouped(ours[key].as_u64().unwrap_or(0)));
    table(&["413 proofs", "Gas", "Bytes"]);
    println!("| The service's whole refine | {gas} | {bytes} |");
    println!(
        "| trie-db and tiny-keccak, each distinct node once | {} | {} |",
        grouped(theirs.gas),
        grouped(input.len() as u64)
    );
    Ok(())
}

/// A signature by its own signer, and its hint, as the probe takes them.
fn signed(index: u32) -> Result<(Vec<u8>, secp256k1::Hint)> {
    let hash = keccak256(&index.to_le_bytes());
    let (signature, id) = SigningKey::from_slice(&keccak256(&hash))?.sign_prehash_recoverable(&hash);
    let (r, s) = signature.split_bytes();
    let signature = Signature { r: r.into(), s: s.into(), y_odd: id.is_y_odd() };
    let (_, hint) = secp256k1::hint(&hash, &signature).context("the signature is valid")?;
    Ok(([&hash[..], &signature.r, &signature.s, &[signature.y_odd.into()]].concat(), hint))
}

pub(crate) fn signatures() -> Result<()> {
    const RECOVERIES: u64 = 50;
    let (probe, signed) = (probe()?, (0..1000).map(signed).collect::<Result<Vec<_>>>()?);
    let gas = |name, input: &[u8]| {
        let measured = probe.run(name, input);
        ensure!(!measured.output.is_empty(), "{name} refuses its input");
        Ok(measured.gas)
    };
    table(&["secp256k1, distinct signers", "Gas a signature"]);
    let total = signed.iter().take(RECOVERIES as usize).map(|it| gas("recover", &it.0)).sum::<Result<u64>>()?;
    println!("| Recovered without a hint (mean of {RECOVERIES}) | {} |", grouped(total / RECOVERIES));
    for size in [1, 10, 100, 1000] {
        let input: Vec<u8> = signed[..size].iter().flat_map(|(signed, hint)| [signed, &hint[..]].concat()).collect();
        println!("| In a batch of {size} | {} |", grouped(gas("batch", &input)? / size as u64));
    }
    Ok(())
}
