//! The input is a MAT file. The names are those of the samples' variables.

#![no_main]

libfuzzer_sys::fuzz_target!(|input: &[u8]| {
    for name in [None, Some("S"), Some("D"), Some("logical")] {
        parapod_fuzz::read_arrays(input, name);
    }
});
