use std::fs;
use std::path::Path;

use parapod_problem::{Bundle, Problem};

use crate::{PDE, assert_refused, parse, utf16};

#[test]
fn encodings_and_line_ends_change_nothing() {
    let folder = tempfile::tempdir().unwrap();
    let path = folder.path().join("other name.toml");
    let load = |bytes: &[u8]| {
        fs::write(&path, bytes).unwrap();
        Bundle::load(&path, &[]).and_then(|bundle| Problem::parse(&bundle))
    };
    let text = PDE.replace("pi", "π").replace('\n', "\r\n");
    let marked = format!("\u{feff}{text}");
    for bytes in [
        marked.clone().into_bytes(),
        utf16(&marked, u16::to_le_bytes),
        utf16(&marked, u16::to_be_bytes),
        utf16(&text, u16::to_le_bytes),
        PDE.replace('\n', "\r").into_bytes(),
        [b"# in \xb5m\n", PDE.as_bytes()].concat(),
    ] {
        assert_eq!(
            load(&bytes).unwrap().fingerprint(),
            parse(PDE, &[], &[]).unwrap().fingerprint()
        );
    }
    assert_refused(load(b"[parameters]\n\"\xb5\" = 1"), "2:2: the text is not valid UTF-8");
}

#[test]
fn a_loaded_bundle_stands_alone() {
    let folder = tempfile::tempdir().unwrap();
    let (path, table) = (folder.path().join("case/p.toml"), folder.path().join("wind.csv"));
    fs::create_dir(folder.path().join("case")).unwrap();
    fs::write(&path, format!("{PDE}[tables]\na = '../wind.csv'")).unwrap();
    fs::write(&table, "0,1\n2,3").unwrap();
    let flags = [format!("tables.b={}", table.display())];
    let bundle = Bundle::load(&path, &flags).unwrap();
    assert_eq!(bundle.files_named().unwrap(), ["../wind.csv", table.to_str().unwrap()]);

    let without_files = Bundle::new(bundle.name(), bundle.text(), flags.to_vec(), []);
    assert_refused(Problem::parse(&without_files), "was not sent with the problem");
    fs::remove_file(&table).unwrap();
    assert!(Problem::parse(&bundle).is_ok());
    assert_refused(Bundle::load(&path, &[]), "p.toml:16:5: tables.a: cannot read");
    assert_refused(Bundle::load(&path, &["tables.a=.".into()]), "not a file");
    assert_refused(Bundle::load(&table, &[]), "wind.csv: cannot be read");
}

#[test]
fn the_examples_are_valid() {
    let folder = Path::new(env!("CARGO_MANIFEST_DIR")).join("../../examples");
    let paths = fs::read_dir(folder).unwrap().map(|entry| entry.unwrap().path());
    let paths: Vec<_> =
        paths.filter(|path| path.extension().is_some_and(|it| it == "toml")).collect();
    assert!(paths.len() >= 8);
    for path in paths {
        let problem = Problem::parse(&Bundle::load(&path, &[]).unwrap()).unwrap();
        assert!(problem.warnings().is_empty(), "{:?}", problem.warnings());
    }
}
