//! The input is a `.npy` or `.npz` file. Checksums keep most changes from reaching what is in an
//! archive, so it may also be the members of one, each as `@@name.npy@@contents`.

#![no_main]

use std::io::{Cursor, Write};

use zip::write::{SimpleFileOptions, ZipWriter};

fn archive(mut rest: &[u8]) -> Option<Vec<u8>> {
    rest = rest.strip_prefix(b"@@")?;
    let mut next = || {
        let end = rest.windows(2).position(|pair| pair == b"@@").unwrap_or(rest.len());
        let part = &rest[..end];
        rest = rest.get(end + 2..).unwrap_or_default();
        (!part.is_empty()).then_some(part)
    };
    let mut writer = ZipWriter::new(Cursor::new(Vec::new()));
    while let Some((name, contents)) = next().zip(next()) {
        writer.start_file(str::from_utf8(name).ok()?, SimpleFileOptions::default()).ok()?;
        writer.write_all(contents).ok()?;
    }
    Some(writer.finish().ok()?.into_inner())
}

libfuzzer_sys::fuzz_target!(|input: &[u8]| {
    let archive = archive(input);
    for name in [None, Some("A")] {
        parapod_fuzz::read_arrays(archive.as_deref().unwrap_or(input), name);
    }
});
