//! The committed blobs.

use std::fs;

use jam_program_blob_common::ProgramBlob;
use program_build::{Guest, metadata};

fn released(guest: Guest) -> Vec<u8> {
    fs::read(guest.released_path().unwrap()).unwrap()
}

#[test]
fn blobs_are_as_new_as_their_sources() {
    for guest in Guest::RELEASED {
        let bytes = released(guest);
        let found = String::from_utf8(ProgramBlob::from_bytes(&bytes).unwrap().metadata.to_vec()).unwrap();
        let expected = metadata(guest).unwrap();
        assert!(found.starts_with(&expected), "run `cargo blobs`:\n  the blob is {found}\n  the source  {expected}");
    }
}

#[test]
fn blobs_name_no_source_file() {
    for guest in Guest::RELEASED {
        let bytes = released(guest);
        let text = String::from_utf8_lossy(&ProgramBlob::from_bytes(&bytes).unwrap().ro_data).into_owned();
        for path in ["/src/", "\\src\\", "rustlib"] {
            assert!(!text.contains(path), "the {} holds {path}", guest.name());
        }
    }
}
