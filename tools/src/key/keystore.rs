//! Version 3 Ethereum keystores (Web3 Secret Storage), as geth, ethers and Foundry write them.
//!
//! No error quotes the file, which may be a key in the clear.

use aes::{
    Aes128,
    cipher::{KeyIvInit, StreamCipher},
};
use anyhow::{Context, Result, anyhow, bail, ensure};
use icu_normalizer::ComposingNormalizerBorrowed;
use jam_rollup_authorizer::SigningKey;
use jam_rollup_crypto::keccak256;
use serde_json::Value;

use crate::number;

/// scrypt needs 128 * n * r bytes, so this is 1 GiB: four times geth's default.
const MAX_SCRYPT_N_R: u64 = 1 << 23;
/// Its time grows with n * r * p. This is eight times geth's default.
const MAX_SCRYPT_N_R_P: u64 = 1 << 24;
/// Each of r * p blocks also costs PBKDF2 time and memory. Geth's light setting has 48.
const MAX_SCRYPT_R_P: u64 = 1 << 12;
/// Ten times what any common wallet uses.
const MAX_PBKDF2_ROUNDS: u64 = 10_000_000;

#[derive(Debug)]
pub(super) struct Keystore {
    kdf: Kdf,
    salt: Vec<u8>,
    iv: [u8; 16],
    ciphertext: Vec<u8>,
    mac: [u8; 32],
    /// Foundry leaves it out.
    address: Option<[u8; 20]>,
}

#[derive(Debug)]
enum Kdf {
    Scrypt(scrypt::Params),
    Pbkdf2 { rounds: u32 },
}

impl Keystore {
    pub(super) fn parse(text: &str) -> Result<Self> {
        let parse =
            |text: &str| serde_json::from_str::<Value>(text).map_err(|error| anyhow!("it is not JSON: {error}"));
        let json = match parse(text)? {
            // ethers returns the keystore as a string, which is easily encoded once more.
            Value::String(inner) => parse(&inner)?,
            json => json,
        };
        let file = Members(&json);
        ensure!(file.number("version").ok() == Some(3), "it is not a version 3 Ethereum keystore");
        ensure!(file.text("crypto.cipher")? == "aes-128-ctr", "its cipher is not aes-128-ctr");
        // A longer derived key starts with the same 32 bytes, and only those are used.
        ensure!(file.number("crypto.kdfparams.dklen")? >= 32, "`crypto.kdfparams.dklen` is less than 32");
        let ciphertext = file.bytes("crypto.ciphertext")?;
        // Early geth dropped a key's leading zeros.
        ensure!((30..=32).contains(&ciphertext.len()), "`crypto.ciphertext` does not have the length of a key");
        let has_address = file.get("address").is_some_and(|address| address != "");
        Ok(Self {
            kdf: Kdf::parse(&file)?,
            salt: file.bytes("crypto.kdfparams.salt")?,
            iv: file.array("crypto.cipherparams.iv")?,
            ciphertext,
            mac: file.array("crypto.mac")?,
            address: has_address.then(|| file.array("address")).transpose()?,
        })
    }

    /// The key, or `None` if the password is wrong.
    pub(super) fn decrypt(&self, password: &[u8]) -> Result<Option<SigningKey>> {
        let mut derived = spellings(password).into_iter().map(|password| self.kdf.derive(&password, &self.salt));
        let Some(derived) = derived.find(|key| keccak256(&[&key[16..], &self.ciphertext].concat()) == self.mac) else {
            return Ok(None);
        };
        let mut secret = [0; 32];
        let plaintext = &mut secret[32 - self.ciphertext.len()..];
        plaintext.copy_from_slice(&self.ciphertext);
        ctr::Ctr128BE::<Aes128>::new(derived[..16].into(), &self.iv.into()).apply_keystream(plaintext);
        let key = SigningKey::from_slice(&secret).ok().context("it does not hold a secp256k1 key")?;
        // The MAC does not cover the IV, so only the address shows that a damaged IV gave another key.
        let address = jam_rollup_authorizer::address(&key);
        ensure!(
            self.address.is_none_or(|stated| stated == address),
            "it is damaged: its key is not that of its `address`"
        );
        Ok(Some(key))
    }
}

/// The password as given, which geth and Foundry use, and in the NFKC form that ethers uses. Each is also tried without
/// the line ending that a password file leaves.
fn spellings(password: &[u8]) -> Vec<Vec<u8>> {
    let mut spellings = vec![password.to_vec()];
    if let Ok(text) = str::from_utf8(password) {
        let normalised = ComposingNormalizerBorrowed::new_nfkc().normalize(text);
        for spelling in [text, &normalised].into_iter().flat_map(|it| [it, it.trim_end_matches(['\r', '\n'])]) {
            if spellings.iter().all(|known| known != spelling.as_bytes()) {
                spellings.push(spelling.into());
            }
        }
    }
    spellings
}

impl Kdf {
    fn parse(file: &Members<'_>) -> Result<Self> {
        let parameter = |name: &str| file.number(&format!("crypto.kdfparams.{name}"));
        match &*file.text("crypto.kdf")? {
            "scrypt" => {
                let (n, r, p) = (parameter("n")?, parameter("r")?, parameter("p")?);
                ensure!(n > 1 && n.is_power_of_two(), "scrypt's `n` is not a power of two above 1");
                let (n_r, r_p) = (n.saturating_mul(r), r.saturating_mul(p));
                ensure!(r_p > 0, "scrypt's `r` or `p` is zero");
                ensure!(
                    n_r <= MAX_SCRYPT_N_R && r_p <= MAX_SCRYPT_R_P && n_r * p <= MAX_SCRYPT_N_R_P,
                    "its scrypt parameters are over the limit of {MAX_SCRYPT_N_R} for n * r, {MAX_SCRYPT_R_P} for \
                     r * p, or {MAX_SCRYPT_N_R_P} for n * r * p"
                );
                let parameters = scrypt::Params::new(n.ilog2() as u8, r as u32, p as u32);
                parameters.ok().map(Self::Scrypt).context("its scrypt parameters are invalid")
            }
            "pbkdf2" => {
                ensure!(file.text("crypto.kdfparams.prf")? == "hmac-sha256", "PBKDF2's `prf` is not hmac-sha256");
                let rounds = parameter("c")?;
                ensure!(
                    (1..=MAX_PBKDF2_ROUNDS).contains(&rounds),
                    "PBKDF2's `c` is zero, or over the limit of {MAX_PBKDF2_ROUNDS}"
                );
                Ok(Self::Pbkdf2 { rounds: rounds as u32 })
            }
            _ => bail!("its `kdf` is neither scrypt nor pbkdf2"),
        }
    }

    fn derive(&self, password: &[u8], salt: &[u8]) -> [u8; 32] {
        let mut key = [0; 32];
        match self {
            Self::Scrypt(parameters) => {
                scrypt::scrypt(password, salt, parameters, &mut key).expect("32 is a valid length")
            }
            Self::Pbkdf2 { rounds } => pbkdf2::pbkdf2_hmac::<sha2::Sha256>(password, salt, *rounds, &mut key),
        }
        key
    }
}

/// Reads members by dotted paths, in any letter case: ethers writes `Crypto`.
struct Members<'a>(&'a Value);

impl Members<'_> {
    fn get(&self, path: &str) -> Option<&Value> {
        let found = path.split('.').try_fold(self.0, |value, name| {
            let object = value.as_object()?;
            object.get(name).or_else(|| object.iter().find(|(key, _)| key.eq_ignore_ascii_case(name)).map(|it| it.1))
        });
        found.filter(|value| !value.is_null())
    }

    /// A string or a number, in lower case.
    fn text(&self, path: &str) -> Result<String> {
        let value = self.get(path).with_context(|| format!("`{path}` is missing"))?;
        Ok(value.as_str().map_or_else(|| value.to_string(), |text| text.trim().to_lowercase()))
    }

    fn number(&self, path: &str) -> Result<u64> {
        number::parse(&self.text(path)?).map_err(|cause| anyhow!("`{path}` {cause}"))
    }

    fn bytes(&self, path: &str) -> Result<Vec<u8>> {
        hex::decode(self.text(path)?).map_err(|_| anyhow!("`{path}` is not hex"))
    }

    fn array<const N: usize>(&self, path: &str) -> Result<[u8; N]> {
        self.bytes(path)?.try_into().map_err(|_| anyhow!("`{path}` does not have {N} bytes"))
    }
}
