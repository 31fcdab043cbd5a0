#![no_main]

libfuzzer_sys::fuzz_target!(|data: &[u8]| jam_rollup_fuzz::l1_files(data));
