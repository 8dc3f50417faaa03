//! Gmsh files as people have them, and damaged ones.

use proptest::prelude::*;
use proptest::test_runner::{Config, RngSeed};

use crate::support::*;
use crate::writer::{Format, cube};

const PLATE: &str = include_str!("../data/plate.msh");
const HEATED: &str = "[boundary.'côté chaud']\nflux = 3\n[region.insert]\nsource = 10";

/// The area, the total load and the number of nodes.
fn plate_summary(bytes: &[u8]) -> [f64; 3] {
    let discretisation = try_on_mesh(bytes, HEATED).unwrap();
    let load = discretisation.assemble(0).unwrap().load.steady.unwrap();
    [measure(&discretisation), load.iter().sum(), load.len() as f64]
}

#[test]
fn text_files_are_read_in_any_encoding() {
    let utf16 = format!("\u{feff}{PLATE}").encode_utf16().flat_map(u16::to_le_bytes).collect();
    for bytes in [
        PLATE.into(),
        PLATE.replace('\n', " \r\n").into_bytes(),
        PLATE.replace('\n', "\r").into_bytes(),
        format!("\u{feff}\n$Comments\nmine\n$EndComments\n{}", PLATE.trim_end()).into_bytes(),
        PLATE.chars().map(|c| c as u8).collect(),
        utf16,
    ] {
        assert_close(&plate_summary(&bytes), &[2.0, 8.0, 5.0], 1e-14);
    }
}

#[test]
fn format_2_0_has_names_without_dimensions() {
    let (start, end) = (PLATE.find("4\n0 1 ").unwrap(), PLATE.find("$EndPhysicalNames").unwrap());
    let with = |version: &str, names: &str| {
        let text = [&PLATE[..start], names, &PLATE[end..]].concat();
        text.replace("2.2 0 8", &format!("{version} 0 8")).into_bytes()
    };
    for version in ["2", "2.0"] {
        for names in ["3\n1 \"côté chaud\"\n2 \"2 cold\"\n3 \"insert\"\n", &PLATE[start..end]] {
            assert_close(&plate_summary(&with(version, names)), &[2.0, 8.0, 5.0], 1e-14);
        }
    }
    let ambiguous = with("2", "2\n1 \"pin\"\n1 \"côté chaud\"\n");
    assert_refused(try_on_mesh(&ambiguous, ""), &["part.msh", "group 1 has two names"]);
}

#[test]
fn every_format_gives_the_mesh_of_the_box() {
    let physics = "[equation]\ndiffusion = '1 + y'\nvelocity = [1, 'x', 'z*t']\ninitial = 'x*y + z'
        [boundary.xmin]\nvalue = 'y + t'\n[boundary.xmax]\ntransfer = 2\nambient = 'y'
        [output]\nintegrals = { a = 'u^2 + ux*uz', b = 'x*exp(u)' }\nprobes = { p = [0.3, 0.6, 0.95] }";
    let solve = |discretisation: parapod_fem::Discretisation| {
        let system = discretisation.assemble(0).unwrap();
        let state = march(&system, 0.2, 2);
        let nodes = discretisation.nodes().unwrap().coordinates;
        [nodes, discretisation.nodal_values(0.2, &state), observe(&system, 0.2, &state)].concat()
    };
    let expected = solve(discretise(&format!(
        "[mesh]\nbox = [1, 1, 1]\ncells = 4\nperiodic = ['z']\n{physics}"
    )));
    let mut mesh = cube(4);
    for (index, format) in Format::ALL.into_iter().enumerate() {
        mesh.periodic = vec![(2, index % 2 == 0)];
        assert_close(&solve(try_on_mesh(&mesh.write(format), physics).unwrap()), &expected, 1e-10);
    }
}

#[test]
fn refinement_keeps_periodic_corners_together() {
    for (cells, format) in [(2, Format::TEXT_2), (3, Format::TEXT_4)] {
        let mut mesh = cube(cells);
        mesh.periodic = vec![(0, true), (1, false), (2, true)];
        let discretisation = try_on_mesh(&mesh.write(format), "refine = 2").unwrap();
        let nodes = [0, 1, 2].map(|level| discretisation.size(level).nodes);
        assert_eq!(nodes, [4, 2, 1].map(|factor| (factor * cells).pow(3)));
        assert_eq!(discretisation.unfolded().unwrap().point_count(), (4 * cells + 1).pow(3));
        let (matrix, coarse) =
            (discretisation.prolongation(0), discretisation.assemble(1).unwrap().mass);
        let (x, fine) = (random_state(nodes[1]), discretisation.assemble(0).unwrap().mass);
        let y = apply(&matrix, matrix.values(), &x);
        assert_close(
            &[dot(&y, &apply(&fine, fine.values(), &y))],
            &[dot(&x, &apply(&coarse, coarse.values(), &x))],
            1e-13,
        );
        let ignored = try_on_mesh(&mesh.write(format), "periodic = false").unwrap();
        assert_eq!(ignored.size(0).nodes, (cells + 1).pow(3));
    }
}

#[test]
fn a_rotation_is_periodic_too() {
    let sector = |affine: &str| {
        format!(
            "$MeshFormat\n2.2 0 8\n$EndMeshFormat\n$Nodes\n4\n1 0 0 0\n2 1 0 0\n3 1 1 0\n4 0 1 0\n$EndNodes
            $Elements\n2\n1 2 0 1 2 3\n2 2 0 1 3 4\n$EndElements\n$Periodic\n1\n1 2 1\n{affine}\n$EndPeriodic"
        )
    };
    for link in ["Affine 0 -1 0 0 1 0 0 0 0 0 1 0 0 0 0 1\n1\n4 2", "2\n4 2\n1 1"] {
        assert_eq!(try_on_mesh(sector(link).as_bytes(), "refine = 2").unwrap().size(0).nodes, 21);
    }
}

#[test]
fn regions_override_the_equation_in_file_order() {
    // A unit flux through diffusions of 1 and 2, in series.
    let physics = "refine = 1\n[equation]\ndiffusion = 7\nsource = 4\ninitial = '0.25 + x/2'
        [region.body]\ndiffusion = 2\n[region.3]\ndiffusion = [1, 5, 5]\ninitial = 'x'
        [boundary.xmin]\nvalue = '4*t'\n[boundary.2]\nflux = 1";
    for format in [Format::TEXT_2, Format::TEXT_4] {
        let discretisation = try_on_mesh(&cube(4).write(format), physics).unwrap();
        (0..2).for_each(|level| assert_solves(&discretisation.assemble(level).unwrap(), 4.0));
    }
}

#[test]
fn unknowns_are_ordered_for_locality_on_any_number_of_threads() {
    let discretisation = try_on_mesh(&cube(3).write(Format::TEXT_4), "refine = 3").unwrap();
    let [one, three] = [1, 3].map(|threads| {
        let pool = rayon::ThreadPoolBuilder::new().num_threads(threads).build().unwrap();
        pool.install(|| discretisation.assemble(0).unwrap())
    });
    assert!(one.mass == three.mass && one.operator.steady == three.operator.steady);
    let bandwidth = one.mass.triplet_iter().map(|(i, j, _)| i.abs_diff(j)).max().unwrap();
    // Refinement numbers the new nodes last, which alone would put neighbours nearly all apart.
    assert!(bandwidth < one.unknowns() / 5, "{bandwidth}");
}

#[test]
fn groups_are_found_or_explained() {
    let plate = |rest: &str| try_on_mesh(PLATE.as_bytes(), rest);
    assert_eq!(plate("[boundary.pin]\nvalue = 1").unwrap().size(0).unknowns, 4);
    assert_eq!(plate("[boundary.1]\nvalue = 1").unwrap().size(0).unknowns, 3);
    assert_refused(
        plate("[boundary.cool]\nvalue = 1"),
        &["`cool`", "`cold` (2)", "`côté chaud` (1)"],
    );
    assert_refused(plate("[boundary.insert]\nvalue = 1"), &["surfaces", "boundaries"]);
    assert_refused(plate("[region.cold]\nsource = 1"), &["curves", "`insert` (3)"]);
    assert_refused(plate("[boundary.pin]\nflux = 1"), &["points", "only `value`"]);
    assert_refused(plate("[boundary.cold]\nflux = 1\n[boundary.2]\nflux = 1"), &["already"]);
    assert_refused(plate("periodic = true"), &["$Periodic"]);
    assert_refused(plate("refine = 14"), &["mesh.refine", "memory"]);
    assert_refused(plate("[equation]\nvelocity = [1, 2, 3]"), &["2D"]);
    assert_refused(plate("[output]\nprobes = { p = [1, 1.1] }"), &["outside"]);
    let edited =
        |old, new| try_on_mesh(PLATE.replace(old, new).as_bytes(), "[boundary.cold]\nflux = 1");
    assert_refused(edited("3 1 2 2 2 2 3", "3 1 2 0 2 2 3"), &["no elements", "SaveAll"]);
    assert_refused(edited("3 1 2 2 2 2 3", "3 1 2 2 2 2 4"), &["no face"]);
}

#[test]
fn entities_are_optional() {
    let text =
        String::from_utf8(cube(2).write(Format::TEXT_4)).unwrap().replace("Entities", "Other");
    assert_close(&[measure(&try_on_mesh(text.as_bytes(), "").unwrap())], &[1.0], 1e-14);
}

#[test]
fn damage_is_reported_with_its_place() {
    for (old, new, expected) in [
        ("2.2 0 8", "4 0 8", &["part.msh:2", "format 4 is not supported"][..]),
        ("$MeshFormat", "Point(1)", &["not a Gmsh mesh"]),
        ("$Nodes\n6", "$Nodes\n99999999999", &["part.msh:12", "99999999999 items"]),
        ("$Nodes\n6", "$Nodes\n7", &["part.msh:19", "$EndNodes", "shorter"]),
        ("$Nodes\n6", "$Nodes\n5", &["part.msh:18", "expected $EndNodes"]),
        ("0.75", "0,75", &["part.msh:17", "`0,75`"]),
        ("0.75", "nan", &["part.msh:17", "not finite"]),
        ("0.75 0.5", "1 0", &["part.msh:25", "element 4 is degenerate"]),
        ("0.5 0\n", "0.5 0.1\n", &["plane"]),
        ("9 5 5 5", "7 5 5 5", &["part.msh:18", "node 7"]),
        ("3 4 7", "3 4 8", &["part.msh:27", "element 6 uses node 8"]),
        ("6 2 0 3 4 7", "6 34 0 1 2 3 4", &["part.msh:27", "polygons"]),
        ("6 2 0 3 4 7", "6 3 0 1 2 4 3", &["part.msh:27", "element 6 is flat or tangled"]),
        ("$EndElements\n", "", &["part.msh:28", "ends in the middle of $Elements"]),
    ] {
        assert_refused(try_on_mesh(PLATE.replace(old, new).as_bytes(), ""), expected);
    }
    let binary = cube(2).write(Format::ALL[4]);
    assert_refused(
        try_on_mesh(&binary[..binary.len() - 200], ""),
        &["part.msh: byte", "cut short"],
    );
}

proptest! {
    #![proptest_config(Config {
        cases: 1500,
        rng_seed: RngSeed::Fixed(41),
        failure_persistence: None,
        ..Config::default()
    })]

    #[test]
    fn damaged_files_are_refused_or_give_a_sound_mesh(
        format in 0..Format::ALL.len(),
        edits in prop::collection::vec((any::<prop::sample::Index>(), any::<u8>(), 0..8), 1..4),
    ) {
        let mut mesh = cube(2);
        mesh.periodic = vec![(1, true), (2, false)];
        let mut bytes = mesh.write(Format::ALL[format]);
        for (index, byte, kind) in edits {
            let at = index.index(bytes.len());
            match kind {
                0 => bytes.truncate(at + 1),
                1 => bytes.insert(at, byte),
                2 | 3 => bytes[at] = byte,
                _ if bytes[at].is_ascii_digit() => bytes[at] = b'0' + byte % 10,
                _ => bytes[at] ^= 1 << (byte % 4),
            }
        }
        match try_on_mesh(&bytes, "refine = 1\n[boundary.xmax]\nflux = 1").and_then(|d| d.assemble(0)) {
            Ok(system) => prop_assert!(system.mass.diagonal_as_csr().values().iter().all(|&mass| mass > 0.0)),
            Err(error) => prop_assert!(["part.msh", "test.toml"].iter().any(|file| error.to_string().starts_with(file))),
        }
    }
}
