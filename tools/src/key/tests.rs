use rand::{Rng, SeedableRng};
use serde_json::{Value, json};

use super::*;

/// Has a ligature and a combining accent, both of which NFKC changes.
const PASSWORD: &str = "\u{fb01}ne cafe\u{301}";

/// The key 0x1111...11 under `PASSWORD`, as ethers 6.17 wrote it.
const ETHERS_6: &str = r#"{"address":"19e7e376e7c213b7e7e7e46cc70a5dd086daff2a",
"id":"69821416-bb9b-4ed0-b44d-edb788963a5d","version":3,"Crypto":{"cipher":"aes-128-ctr",
"cipherparams":{"iv":"5e480d940e96864d5a42a89f52f1c3b2"},
"ciphertext":"24d5bf1f938a63c6a54c2121753c212456d1f4a97705db3efb71e4ee8c58a643","kdf":"scrypt",
"kdfparams":{"salt":"4d30a192226efbe16a8ff2f1a3e7cdcabdb6c9d917f1a636fdcfb2852db3e749","n":16,"dklen":32,"p":1,"r":8},
"mac":"fbb9502ba4bf1366e967af3af5a52e33b95eda34880fb4815d174f7f4979acdc"}}"#;

/// The same from ethers 5, whose members are those of geth.
const ETHERS_5: &str = r#"{"address":"19e7e376e7c213b7e7e7e46cc70a5dd086daff2a",
"id":"891ddc24-e4e2-4c31-96e8-d8160bd2be1e","version":3,"crypto":{"cipher":"aes-128-ctr",
"cipherparams":{"iv":"6eaa03b0e02e949874faef7dd9e2cb43"},
"ciphertext":"abcd0dcc84bcccff2f42c10624472a2779d178496292559279c5ee2568184e6d","kdf":"scrypt",
"kdfparams":{"salt":"b72d089c32139d3d8db6d186fdfd0fa7c5f2619a424499abdc594b862abba2e6","n":16,"dklen":32,"p":1,"r":8},
"mac":"fb6e06bedc44fec8a029c9b2b5298c5eb39f8b877c645700324f26a3f6647c5a"}}"#;

/// The same from Foundry 1.7, which does not normalise the password.
const FOUNDRY: &str = r#"{"crypto":{"cipher":"aes-128-ctr","cipherparams":{"iv":"3ea14c68046699743985362157948c88"},
"ciphertext":"69160849bd3a1231d5f637d456d016844947095c820d31dc1d9d6c1c22c51e36","kdf":"scrypt",
"kdfparams":{"dklen":32,"n":8192,"p":1,"r":8,"salt":"ee1ef67f290082c4858f7ef77f8702fae53702e17f3cf079e713b5472bbd91a1"},
"mac":"60d620288133156ab586280ff9e52d3c1d580f86d85594a0b1c3630be039d47f"},
"id":"b25528fd-b409-4ca7-94a1-3186ec468392","version":3}"#;

const KEY: Option<[u8; 32]> = Some([0x11; 32]);

fn open(text: &str, password: &str) -> Result<Option<[u8; 32]>> {
    Ok(Keystore::parse(text)?.decrypt(password.as_bytes())?.map(|key| key.to_bytes().into()))
}

fn altered(pointer: &str, value: Value) -> String {
    let mut file: Value = serde_json::from_str(ETHERS_5).unwrap();
    *file.pointer_mut(pointer).unwrap() = value;
    file.to_string()
}

/// A keystore with the password "jam". The ciphertexts and MACs are from OpenSSL and ethers' Keccak.
fn pbkdf2(rounds: u64, ciphertext: &str, mac: &str) -> String {
    let crypto = json!({
        "cipher": "aes-128-ctr", "cipherparams": { "iv": "02".repeat(16) }, "ciphertext": ciphertext, "mac": mac,
        "kdf": "pbkdf2", "kdfparams": { "c": rounds, "dklen": 64, "prf": "hmac-sha256", "salt": "01".repeat(16) },
    });
    json!({ "version": 3, "crypto": crypto }).to_string()
}

#[test]
fn each_wallets_keystore_gives_its_key() {
    for text in [ETHERS_6, ETHERS_5, FOUNDRY] {
        assert_eq!(open(text, PASSWORD).unwrap(), KEY);
    }
    assert_eq!(open(ETHERS_6, &format!("{PASSWORD}\r\n")).unwrap(), KEY);
    assert_eq!(open(ETHERS_6, "fine cafe").unwrap(), None);
    for text in [
        json!(ETHERS_6).to_string(),
        altered("/version", "3".into()),
        altered("/address", "0x19E7E376E7C213B7E7e7e46cc70A5dD086DAff2A".into()),
        altered("/crypto/kdfparams/n", 16.0.into()),
        altered("/id", Value::Null),
    ] {
        assert_eq!(open(&text, PASSWORD).unwrap(), KEY, "{text}");
    }
}

#[test]
fn a_short_key_is_padded_and_zero_is_no_key() {
    let short = "09a0bbe87b21505d6090fe1cfb0f41c6af9c6323e1a17d303c4a5150e068c9";
    let text = pbkdf2(2, short, "fb019f30f364c1724d69a189904500e1212997aadec6bd58f4f6c47d3e5a1fb3");
    let mut key = [0x11; 32];
    key[0] = 0;
    assert_eq!(open(&text, "jam").unwrap(), Some(key));
    let zero = "18b1aaf96a30414c7181ef0dea1e50d7be8d7232f0b06c212d5b4041f179d869";
    let text = pbkdf2(2, zero, "f614073526edc88098f70c5b56cd435c53e55ae9f506f85b0955b391df0fc1a2");
    assert!(open(&text, "jam").unwrap_err().to_string().contains("secp256k1"));
}

#[test]
fn anything_else_is_refused_with_its_cause() {
    let secret = "ab".repeat(32);
    for (text, cause) in [
        (altered("/crypto/cipherparams/iv", "00".repeat(16).into()), "not that of its `address`"),
        (altered("/crypto/cipherparams/iv", "0102".into()), "iv` does not have 16 bytes"),
        (altered("/crypto/cipher", "aes-128-cbc".into()), "cipher is not"),
        (altered("/crypto/ciphertext", secret.repeat(2).into()), "length of a key"),
        (altered("/crypto/kdf", "argon2".into()), "neither scrypt nor pbkdf2"),
        (altered("/crypto/kdfparams/dklen", 16.into()), "dklen` is less than 32"),
        (altered("/crypto/kdfparams/n", 17.into()), "power of two"),
        (altered("/crypto/kdfparams/n", (1u64 << 21).into()), "over the limit"),
        (altered("/crypto/kdfparams/r", u64::MAX.into()), "over the limit"),
        (altered("/crypto/kdfparams/p", 513.into()), "over the limit"),
        (altered("/crypto/kdfparams/p", 0.into()), "is zero"),
        (altered("/crypto/kdfparams/salt", Value::Null), "salt` is missing"),
        (altered("/version", 4.into()), "version 3"),
        (pbkdf2(0, &secret, &secret), "is zero"),
        (pbkdf2(1 << 32, &secret, &secret), "over the limit"),
        (secret.clone(), "not JSON"),
        (json!(secret).to_string(), "not JSON"),
    ] {
        let error = open(&text, PASSWORD).unwrap_err().to_string();
        assert!(error.contains(cause) && !error.contains("abab"), "{error}");
    }
    assert!(Keystore::parse(&altered("/crypto/kdfparams/n", (1u64 << 20).into())).is_ok());
}

#[test]
fn damage_never_gives_another_key() {
    let mut random = rand_chacha::ChaCha8Rng::seed_from_u64(1);
    for _ in 0..300 {
        let mut text = ETHERS_6.to_owned();
        let at = random.random_range(0..text.len());
        text.replace_range(at..=at, ["", "0", "7", "f", "\"", "-"][random.random_range(0..6)]);
        assert!(open(&text, PASSWORD).ok().flatten().is_none_or(|key| Some(key) == KEY), "{text}");
    }
}
