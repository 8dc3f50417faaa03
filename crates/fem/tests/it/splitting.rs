//! Meshes whose cells are not simplices of the first order.

use parapod_fem::Discretisation;

use crate::sketch::*;
use crate::support::*;

/// By order. `mixed.geo` says how they were made.
const MIXED: [&[u8]; 4] = [
    include_bytes!("../data/mixed-1.msh"),
    include_bytes!("../data/mixed-2.msh"),
    include_bytes!("../data/mixed-3.msh"),
    include_bytes!("../data/mixed-4.msh"),
];

fn total_load(discretisation: &Discretisation) -> f64 {
    discretisation.assemble(0).unwrap().load.steady.unwrap().iter().sum()
}

/// The integral of `formula`, in which `k` has these values.
fn integral(mesh: &[u8], on: &str, values: &[f64], formula: &str) -> Result<f64, String> {
    let lines: String = values.iter().map(|value| format!("{value:e}\n")).collect();
    let array = format!("%%MatrixMarket matrix array real general\n{} 1\n{lines}", values.len());
    let text = format!(
        "mesh = {{ file = 'part.msh', refine = 1 }}\ndata.k = {{ file = 'k.mtx', on = '{on}' }}
        equation = {{ diffusion = 1, source = '{formula}' }}"
    );
    let files = [("part.msh", mesh), ("k.mtx", array.as_bytes())];
    try_with_files(&text, &files).map(|it| total_load(&it)).map_err(|error| error.to_string())
}

#[track_caller]
fn assert_sound(discretisation: &Discretisation, outer: usize, volume: f64) {
    assert_eq!(discretisation.warnings(), [""; 0]);
    assert_eq!(outer_facets(discretisation), outer);
    assert_close(&[measure(discretisation)], &[volume], 1e-12);
}

#[test]
fn mixed_cells_of_each_order_fit_together_and_keep_their_groups() {
    for (bytes, order) in MIXED.into_iter().zip(1_usize..) {
        let load = |rest| try_on_mesh(bytes, rest).unwrap();
        let mesh = load("[boundary.skin]\nflux = 1\n[region.low]\nsource = 200");
        let made = format!("a mesh of {} tetrahedra", 59 * order.pow(3));
        assert_says(
            mesh.notes(),
            &["part.msh: splitting", "1 hexahedron", "2 prisms", "1 pyramid", &made],
        );
        assert_sound(&mesh, 48 * order * order, 1.0);
        assert_close(&[total_load(&mesh)], &[106.0], 1e-12);
        let linear = "refine = 1\n[equation]\ndiffusion = 1\nsource = 2\ninitial = 'x - 2*y + 3*z'
            [boundary.skin]\nvalue = 'x - 2*y + 3*z + 2*t'";
        assert_solves(&load(linear).assemble(0).unwrap(), 2.0);
        let parted = load("refine = 1\n[boundary.joint]\ncontact = 5");
        assert_sound(&parted, 4 * (48 + 2 * 4) * order * order, 1.0);
    }
}

#[test]
fn bricks_give_the_mesh_of_the_box_however_they_are_numbered() {
    for counts in [&[4, 3][..], &[3, 2, 4]] {
        let solve = |mesh: &str, sides: [&str; 2], files: &[(&str, &[u8])]| {
            let text = format!(
                "[mesh]\n{mesh}\n[equation]\ndiffusion = '1 + y'\ninitial = 'x*y'
                [boundary.{}]\nvalue = 'y*t'\n[boundary.{}]\nflux = 'y^2'
                [output]\nintegrals = {{ a = 'u^2 + ux*uy' }}",
                sides[0], sides[1]
            );
            let system = try_with_files(&text, files).unwrap().assemble(0).unwrap();
            observe(&system, 0.2, &march(&system, 0.2, 2))
        };
        let lengths = vec![1; counts.len()];
        let expected =
            solve(&format!("box = {lengths:?}\ncells = {counts:?}"), ["xmin", "xmax"], &[]);
        let text = bricks(counts).shuffled(1).text();
        assert_close(
            &solve("file = 'a.msh'", ["11", "12"], &[("a.msh", text.as_bytes())]),
            &expected,
            1e-7,
        );
    }
}

#[test]
fn quadrangles_that_are_not_convex_are_cut_inside() {
    for corner in [[0.1, 0.1], [0.9, 0.15], [0.2, 0.9], [0.85, 0.9], [0.25, 0.25], [0.75, 0.25]] {
        let dent = |[x, y, z]: Point| {
            if [x, y] == [0.5; 2] { [corner[0], corner[1], z] } else { [x, y, z] }
        };
        assert_sound(&bricks(&[2, 2]).moved(dent).load(""), 8, 1.0);
        let solid = bricks(&[2, 2, 5]).moved(dent).shuffled(2).load("[boundary.11]\nflux = 1");
        assert_sound(&solid, 96, 1.0);
        assert_close(&[total_load(&solid)], &[1.0], 1e-12);
    }
}

#[test]
fn distorted_hexahedra_fill_their_cube() {
    for seed in 0..20 {
        let mut random = fastrand::Rng::with_seed(seed);
        let shake = |at: Point| {
            at.map(|x| if x % 1.0 == 0.0 { x } else { x + 0.7 * (random.f64() - 0.5) / 6.0 })
        };
        let mesh = bricks(&[6; 3]).moved(shake).shuffled(seed).load("[boundary.12]\nflux = 1");
        assert_sound(&mesh, 12 * 36, 1.0);
    }
}

/// Layers that are thinner than their faces are warped need the same diagonal on top and below.
#[test]
fn thin_warped_layers_do_not_cross() {
    for seed in 0..10 {
        let mut random = fastrand::Rng::with_seed(seed);
        // Edges along y are nearly level in the order by which diagonals are chosen, so noise decides.
        let warp = |[x, y, z]: Point| {
            let across = if (x * 3.0).round() % 2.0 == 0.0 { y } else { -y };
            let height = 0.3 * across + 1e-4 * (z + 0.1 * random.f64());
            [
                x - 0.754_877_666_246_692_7 * y
                    - 0.569_840_290_998_053_2 * (height + 1e-5 * random.f64()),
                y,
                height,
            ]
        };
        let mesh = bricks(&[3, 3, 4]).moved(warp).load("");
        assert_eq!((mesh.warnings().len(), outer_facets(&mesh)), (0, 4 * (9 + 12 + 12)));
    }
}

#[test]
fn cells_with_a_node_at_several_corners_lose_their_flat_pieces() {
    let cube = bricks(&[1; 3]).nodes;
    for (nodes, outer, volume) in
        [([0, 1, 2, 2, 4, 5, 6, 6], 8, 0.5), ([0, 1, 3, 2, 7, 7, 7, 7], 6, 1.0 / 3.0)]
    {
        assert_sound(&Sketch::of(&cube, HEXAHEDRON, &[&nodes]).load(""), outer, volume);
    }
    assert_sound(&Sketch::of(&cube, QUADRANGLE, &[&[0, 1, 2, 2]]).load(""), 3, 0.5);
    let tangled = Sketch::of(&cube, HEXAHEDRON, &[&[0, 1, 2, 3, 4, 5, 6, 7]]).text();
    assert_refused(
        try_on_mesh(tangled.as_bytes(), ""),
        &["part.msh:17", "element 1 is flat or tangled"],
    );
}

/// With a node in the middle of each edge.
fn incomplete(mut sketch: Sketch) -> Sketch {
    let hexahedron = [
        [0, 1],
        [0, 3],
        [0, 4],
        [1, 2],
        [1, 5],
        [2, 3],
        [2, 6],
        [3, 7],
        [4, 5],
        [4, 7],
        [5, 6],
        [6, 7],
    ];
    for (kind, _, nodes) in &mut sketch.elements {
        let (number, edges) = match *kind {
            HEXAHEDRON => (17, &hexahedron[..]),
            QUADRANGLE => (16, &[[0, 1], [1, 2], [2, 3], [3, 0]][..]),
            _ => (8, &[[0, 1]][..]),
        };
        *kind = number;
        for edge in edges {
            let [a, b] = edge.map(|corner| sketch.nodes[nodes[corner]]);
            let middle = [0, 1, 2].map(|axis| (a[axis] + b[axis]) / 2.0);
            nodes.push(sketch.nodes.iter().position(|&at| at == middle).unwrap_or_else(|| {
                sketch.nodes.push(middle);
                sketch.nodes.len() - 1
            }));
        }
    }
    sketch
}

#[test]
fn periodic_faces_are_cut_as_their_partners_are() {
    let shifted =
        |axis: usize| move |at: Point| Some([0, 1, 2].map(|it| at[it] + f64::from(it == axis)));
    let torus = (0..3).fold(bricks(&[3, 4, 3]), |sketch, axis| sketch.periodic(shifted(axis)));
    // The file links only the corners.
    for (sketch, nodes) in [(torus.clone(), 36 * 8), (incomplete(torus), 36 * 64)] {
        let mesh = sketch.shuffled(3).load("refine = 1");
        assert_sound(&mesh, 0, 1.0);
        assert_eq!(mesh.size(0).nodes, nodes);
    }
    // A quarter turn takes one side to another, on which the slant of the diagonals is the opposite.
    let turned = |[x, y, z]: Point| (y == 0.0 && x > -0.1).then_some([0.0, -x, z]);
    let sector = bricks(&[3, 3, 3]).moved(|[x, y, z]| [x, -y, z]).periodic(turned);
    assert_eq!(sector.shuffled(4).load("refine = 1").size(0).nodes, 7 * (7 * 7 - 6));
    let layer = bricks(&[3, 3, 1]).periodic(shifted(0)).periodic(shifted(2));
    assert_eq!(layer.shuffled(5).load("refine = 2").size(0).nodes, 12 * 13 * 4);
}

#[test]
fn the_nodes_of_a_higher_order_follow_a_curved_boundary() {
    let ring = |[x, y, _]: Point| [(1.0 + x) * (3.0 * y).cos(), (1.0 + x) * (3.0 * y).sin(), 0.0];
    let mesh = incomplete(bricks(&[2, 4])).moved(ring).load("[boundary.12]\nflux = 1");
    assert_says(mesh.notes(), &["8 quadrangles of order 2", "64 triangles", "lack (8 in all)"]);
    assert_sound(&mesh, 24, 8.0 * 1.5 * (3.0_f64 / 8.0).sin());
    assert_close(&[total_load(&mesh)], &[8.0 * 4.0 * (3.0_f64 / 16.0).sin()], 1e-12);
    for at in mesh.nodes().unwrap().coordinates.chunks(2) {
        let steps = 4.0 * at[0].hypot(at[1]);
        assert!((steps - steps.round()).abs() < 1e-12, "{at:?}");
    }
    let line = Sketch::of(
        &[[0.0; 3], [3.0, 0.0, 0.0], [1.0, 0.0, 0.0], [2.5, 0.0, 0.0]],
        26,
        &[&[0, 1, 2, 3]],
    );
    assert_says(line.load("").notes(), &["1 line of order 3", "3 lines"]);
    assert_sound(&line.load(""), 2, 3.0);
}

#[test]
fn only_corners_are_used_where_the_other_nodes_would_not_fit() {
    let bulging = |at: Point| if at == [0.25, 0.0, 0.0] { [0.25, 0.6, 0.0] } else { at };
    let mesh = incomplete(bricks(&[2, 2])).moved(bulging).load("");
    assert_says(mesh.notes(), &["8 triangles", "only the corners", "element 1 is too distorted"]);
    assert_sound(&mesh, 8, 1.0);
    let mut mixed = incomplete(bricks(&[2, 2]));
    mixed.elements[0] = bricks(&[2, 2]).elements.remove(0);
    assert_says(
        mixed.load("").notes(),
        &["1 quadrangle and 3 quadrangles of order 2", "different orders"],
    );
    assert_sound(&mixed.load("[boundary.11]\nflux = 1"), 8, 1.0);
}

#[test]
fn data_follow_the_cells_and_the_nodes_of_the_file() {
    for counts in [&[3, 2][..], &[3, 2, 1]] {
        for mut sketch in [bricks(counts), incomplete(bricks(counts))] {
            // Format 2 repeats a cell for each of its groups.
            let (kind, _, nodes) = sketch.elements[0].clone();
            sketch.elements.insert(1, (kind, 2, nodes));
            sketch.nodes.push([9.0; 3]);
            let sketch = sketch.shuffled(6);
            let text = sketch.text();
            let found =
                |on, values: &[f64], formula| integral(text.as_bytes(), on, values, formula);
            let error = "abs(k - (x > 1/3) - (x > 2/3) - 3*(y > 0.5)) + 1";
            assert_close(
                &[found("cells", &[0.0, 1.0, 2.0, 3.0, 4.0, 5.0], error).unwrap()],
                &[1.0],
                1e-12,
            );
            assert!(found("cells", &[1.0; 12], "k").unwrap_err().contains("has 6 cells"));
            let linear: Vec<f64> = sketch.nodes.iter().map(|at| at[0] + 2.0 * at[1]).collect();
            assert_close(
                &[found("nodes", &linear, "abs(k - x - 2*y) + 1").unwrap()],
                &[1.0],
                1e-12,
            );
            let listed = format!("{} nodes in its file", linear.len());
            assert!(found("nodes", &[1.0; 5], "k").unwrap_err().contains(&listed));
        }
    }
    assert_close(&[integral(MIXED[1], "cells", &[2.0; 49], "k").unwrap()], &[2.0], 1e-12);
}

#[test]
fn pieces_that_cannot_fit_are_refused_before_they_are_made() {
    // An incomplete hexahedron of order 9 lists 104 nodes, and has 4,374 pieces.
    let heap = Sketch::of(&[[0.0; 3]], 105, &vec![&[0; 104][..]; 5000]).text();
    assert_refused(try_on_mesh(heap.as_bytes(), ""), &["part.msh", "2.187e7 simplices", "memory"]);
}
