//! The input is a Matrix Market file.

#![no_main]

libfuzzer_sys::fuzz_target!(|input: &[u8]| parapod_fuzz::read_arrays(input, None));
