//! The committed programs.

use std::fs;

use jam_program_blob_common::ProgramBlob;
use program_build::{Guest, metadata};

fn released(guest: Guest) -> Vec<u8> {
    fs::read(guest.released_path().unwrap()).unwrap()
}

#[test]
fn programs_are_as_new_as_their_sources() {
    for guest in Guest::RELEASED {
        let found = match guest.sources_path() {
            Some(path) => fs::read_to_string(path).unwrap(),
            None => String::from_utf8(ProgramBlob::from_bytes(&released(guest)).unwrap().metadata.to_vec()).unwrap(),
        };
        let expected = metadata(guest).unwrap();
        assert!(
            found.starts_with(&expected),
            "run `cargo blobs`:\n  the program is {found}\n  the source is  {expected}"
        );
    }
}

#[test]
fn programs_name_no_source_file() {
    for guest in Guest::RELEASED {
        let bytes = released(guest);
        let text = String::from_utf8_lossy(&ProgramBlob::from_bytes(&bytes).unwrap().ro_data).into_owned();
        for path in ["/src/", "\\src\\", "rustlib"] {
            assert!(!text.contains(path), "the {} holds {path}", guest.name());
        }
    }
}

/// Another code hash gives every new rollup another id, and must be deployed on every network before it can be used.
#[test]
fn the_authorizer_is_that_of_the_first_release() {
    let hash = blake2b_simd::Params::new().hash_length(32).hash(&released(Guest::Authorizer));
    assert_eq!(hash.to_hex().as_str(), "bd5bd04db11e82df024685333d785dbc3a822068aaf8af74ce3aaf90b52d86aa");
}
