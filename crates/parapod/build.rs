//! Embeds the example problems and their data files, for `parapod init`.

use std::fmt::Write;
use std::path::{Path, PathBuf};
use std::{env, fs, io};

fn main() -> io::Result<()> {
    // The link brings the files into a packaged crate. A checkout on Windows has no links.
    let folder = if Path::new("problems").is_dir() { "problems" } else { "../../examples" };
    println!("cargo::rerun-if-changed={folder}");
    let mut entries = String::new();
    list(Path::new(folder), "", &mut entries)?;
    let out = PathBuf::from(env::var_os("OUT_DIR").expect("cargo sets it"));
    fs::write(out.join("problems.rs"), format!("&[\n{entries}]\n"))
}

fn list(dir: &Path, prefix: &str, entries: &mut String) -> io::Result<()> {
    let mut paths =
        fs::read_dir(dir)?.map(|entry| Ok(entry?.path())).collect::<io::Result<Vec<_>>>()?;
    paths.sort();
    for path in paths {
        let name = format!("{prefix}{}", path.file_name().unwrap_or_default().display());
        let extension = path.extension().and_then(|extension| extension.to_str());
        match extension {
            // A folder with an extension holds the results of a run.
            None if path.is_dir() => list(&path, &format!("{name}/"), entries)?,
            Some("toml" | "msh" | "mtx" | "csv" | "npy" | "gz") if path.is_file() => {
                // Copies of the source may share a target folder, so no path is absolute.
                let path = format!(r#"concat!(env!("CARGO_MANIFEST_DIR"), "/", {path:?})"#);
                _ = writeln!(entries, "({name:?}, include_bytes!({path})),");
            }
            _ => {}
        }
    }
    Ok(())
}
