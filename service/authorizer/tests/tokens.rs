//! Tokens, on packages that JAM's own codec encodes.

use jam_codec::{Decode, Encode};
use jam_rollup_authorizer::{Error, SigningKey, address, authorize, config, sign, trace};
use jam_types::WorkPackage;
use k256::ecdsa::Signature;

/// The first account of Anvil and Hardhat.
fn key() -> SigningKey {
    SigningKey::from_slice(&hex::decode("ac0974bec39a17e36ba4a6b4d238ff944bacb478cbed5efcae784d7bf4f2ff80").unwrap())
        .unwrap()
}

/// The package of the public codec vectors, as it would be under `key`.
fn signed(key: &SigningKey, change: impl FnOnce(&mut WorkPackage)) -> Option<WorkPackage> {
    let bytes = std::fs::read(testkit::shared("jam/vectors/codec/tiny/work_package.bin")?).unwrap();
    let mut package = WorkPackage::decode(&mut &bytes[..]).unwrap();
    package.authorizer.config = config(key).to_vec().into();
    change(&mut package);
    package.authorization = sign(&package.encode(), key).unwrap().to_vec().into();
    Some(package)
}

#[test]
fn the_trace_is_a_version_and_the_operators_address() {
    assert_eq!(hex::encode(trace(&address(&key()))), "01f39fd6e51aad88f6f4ce6ab8827279cfffb92266");
    for prerequisites in [0, 1, 8] {
        let list = (0..prerequisites).map(|byte| [byte; 32].into()).collect();
        let Some(package) = signed(&key(), |package| package.context.prerequisites = list) else { return };
        assert_eq!(authorize(&package.encode()), Ok(trace(&address(&key()))));
    }
}

#[test]
fn every_byte_is_covered() {
    let Some(package) = signed(&key(), |_| {}) else { return };
    let bytes = package.encode();
    for at in 0..bytes.len() {
        let mut changed = bytes.clone();
        changed[at] ^= 1 << (at % 8);
        assert!(authorize(&changed).is_err(), "byte {at} changed");
        assert!(authorize(&bytes[..at]).is_err(), "cut at {at}");
    }
}

#[test]
fn a_token_has_one_form() {
    let Some(mut package) = signed(&key(), |_| {}) else { return };
    let token = package.authorization.to_vec();
    let (r, s) = Signature::from_slice(&token).unwrap().split_scalars();
    let high = Signature::from_scalars(r, -s).unwrap().to_bytes().to_vec();
    for other in [high, [&token[..], &[0]].concat(), token[..63].to_vec(), vec![], vec![0; 64], vec![0xff; 200]] {
        package.authorization = other.into();
        assert_eq!(authorize(&package.encode()), Err(Error::Token));
        assert_eq!(sign(&package.encode(), &key()).unwrap()[..], token);
    }
}

#[test]
fn only_the_configured_key_signs() {
    let (ours, stranger) = (config(&key()), config(&SigningKey::from_slice(&[7; 32]).unwrap()));
    let mut off_curve = ours;
    off_curve[64] ^= 1;
    for (config, error) in [
        (stranger.to_vec(), Error::Token),
        (off_curve.to_vec(), Error::Token),
        ([&[4][..], &[0; 64]].concat(), Error::Token),
        ([&[6], &ours[1..]].concat(), Error::Config),
        (ours[1..].to_vec(), Error::Config),
        (key().verifying_key().to_sec1_point(true).as_bytes().to_vec(), Error::Config),
    ] {
        let Some(package) = signed(&key(), |package| package.authorizer.config = config.into()) else { return };
        assert_eq!(authorize(&package.encode()), Err(error));
    }
}
