//! The hashes that stand for empty values.

use crate::Hash;

/// The root of an empty trie.
pub const EMPTY_ROOT: Hash = from_hex(b"56e81f171bcc55a6ff8345e692c0f86e5b48e01b996cadc001622fb5e363b421");

/// The code hash of an account without code.
pub const EMPTY_CODE_HASH: Hash = from_hex(b"c5d2460186f7233c927e7db2dcc703c0e500b653ca82273b7bfad8045d85a470");

/// The ommers hash of a block without ommers.
pub const EMPTY_OMMERS_HASH: Hash = from_hex(b"1dcc4de8dec75d7aab85b567b6ccd41ad312451b948a7413f0a142fd40d49347");

/// A hash from its 64 lower-case digits.
const fn from_hex(digits: &[u8; 64]) -> Hash {
    let mut word = [0; 32];
    let mut index = 0;
    while index < 64 {
        let digit = digits[index];
        word[index / 2] = word[index / 2] << 4 | if digit < b'a' { digit - b'0' } else { digit - b'a' + 10 };
        index += 1;
    }
    word
}
