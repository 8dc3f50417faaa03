//! Meshes written by other programs, against what meshio finds in them.

use std::path::PathBuf;

use crate::support::*;

fn read(name: &str) -> Vec<u8> {
    let folder = PathBuf::from(std::env::var_os("PARAPOD_SHARED").expect("PARAPOD_SHARED"));
    std::fs::read(folder.join(format!("data/meshes/{name}.msh"))).unwrap()
}

#[test]
#[ignore = "reads meshes under PARAPOD_SHARED"]
fn public_meshes_load_without_warnings() {
    for (name, cells, expected, boundaries, region) in [
        ("annulus", 98, 0.735267104, "exter inter", "all"),
        ("tagged_gmsh4", 80, 0.55, "tagged test", "all"),
        ("square_bin_physnames", 242, 1.0, "bottom rightside top leftside topleft", "interior"),
        ("square_periodic", 180, 100.0, "", ""),
        ("square_periodic_bin", 180, 100.0, "", ""),
        ("box", 1105, 1.0, "front back top", "all"),
        ("gmsh-3d-ascii-64", 364, 1.0, "boundary", "domain"),
        ("gmsh-3d-binary-64", 364, 1.0, "boundary", "domain"),
        ("mesh-3d-box-innersphere", 577, 1.0, "", ""),
        ("mixedtriquad", 16 + 2 * 36, 0.3864440765, "boundary", "domain"),
        ("quadratic_tri", 4 * 119, 0.7829582323, "", ""),
    ] {
        let bytes = read(name);
        let refined = try_on_mesh(&bytes, "refine = 2").unwrap();
        assert_eq!(refined.size(2).cells, cells, "{name}");
        assert_eq!(refined.warnings(), [""; 0], "{name}");
        assert_close(&[measure(&refined)], &[expected], 1e-9);
        for boundary in boundaries.split_whitespace() {
            let rest = format!("[boundary.{boundary}]\nvalue = 0\n[region.{region}]\nsource = 1");
            let size = try_on_mesh(&bytes, &rest).unwrap().size(0);
            assert!(size.unknowns < size.nodes, "{name}: {boundary}");
        }
    }
    // A triangulated torus has twice as many cells as nodes.
    let torus = try_on_mesh(&read("square_periodic_bin"), "refine = 2").unwrap().size(0);
    assert_eq!(torus.cells, 2 * torus.nodes);
    // A closed 3D mesh has as many edges as nodes and cells together.
    let closed = try_on_mesh(&read("mesh-3d-box-innersphere"), "refine = 3").unwrap().size(1);
    assert_eq!((closed.nonzeros - closed.nodes) / 2, closed.nodes + closed.cells);
}
