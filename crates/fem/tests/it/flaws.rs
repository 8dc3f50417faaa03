//! Parts that touch without being joined, cells that overlap, and sound meshes that look like them.

use crate::sketch::*;
use crate::support::*;

const TOUCH: &str = "touch without sharing their nodes";
const OVERLAP: &str = "cells overlap";
const GLUE: &str = "set `glue = true`";
const NO_GLUE: &str = "`glue` cannot mend";

/// A cube of this `dimension` with `count` bricks along each axis, from a corner with this side.
fn block(dimension: usize, count: usize, corner: Point, side: f64) -> Sketch {
    let place =
        |at: Point| [0, 1, 2].map(|i| if i < dimension { corner[i] + side * at[i] } else { 0.0 });
    bricks(&vec![count; dimension]).moved(place)
}

/// The mesh as it is, tiny, huge, far away, flattened, and turned.
fn disguises(sketch: &Sketch, dimension: usize) -> Vec<Sketch> {
    let turn = |at: Point, [a, b]: [usize; 2]| {
        let mut turned = at;
        if b < dimension {
            (turned[a], turned[b]) = (0.6 * at[a] - 0.8 * at[b], 0.8 * at[a] + 0.6 * at[b]);
        }
        turned
    };
    let moves: [&dyn Fn(Point) -> Point; 6] = [
        &|at| at,
        &|at| at.map(|x| 1e-9 * x),
        &|at| at.map(|x| -3e7 * x),
        &|at| turn(at, [0, 1]).map(|x| x + 5e5),
        &|[x, y, z]| [x, 1e-5 * y, z],
        &|at| turn(turn(at, [0, 1]), [1, 2]),
    ];
    moves.into_iter().zip(0..).map(|(to, seed)| sketch.clone().moved(to).shuffled(seed)).collect()
}

#[track_caller]
fn assert_always_says(sketch: &Sketch, dimension: usize, parts: &[&str]) {
    for disguised in disguises(sketch, dimension) {
        assert_says(disguised.load("").warnings(), parts);
    }
}

#[track_caller]
fn assert_never_warns(sketch: &Sketch, dimension: usize, rest: &str) {
    for disguised in disguises(sketch, dimension) {
        assert_eq!(disguised.load(rest).warnings(), [""; 0]);
    }
}

#[test]
fn glue_joins_parts_whose_nodes_coincide() {
    for dimension in 1..=3 {
        // Two meshings of one curve differ in the last digits.
        let pair = block(dimension, 3, [0.0; 3], 1.0).and(block(
            dimension,
            3,
            [1.0 + 1e-11, 0.0, 0.0],
            1.0,
        ));
        assert_always_says(&pair, dimension, &["part.msh: ", TOUCH, "group 1 and group 101", GLUE]);
        assert_never_warns(&pair, dimension, "glue = true");
        assert_says(pair.load("scale = 0.001").warnings(), &["near [0.001"]);

        let side = 4_usize.pow(dimension as u32 - 1);
        let glued = pair.load(
            "glue = true\n[equation]\ndiffusion = 1\ninitial = 'x'\n[boundary.11]\nvalue = 0\n[boundary.112]\nflux = 1",
        );
        assert_eq!(glued.size(0).nodes, 7 * side);
        assert!(glued.notes()[0].contains(&format!("leaves {side} fewer")), "{:?}", glued.notes());
        let system = glued.assemble(0).unwrap();
        assert!(residual(&system, 0.0, &system.initial).iter().all(|it| it.abs() < 1e-9));
        let parted = pair.load("glue = true\n[boundary.12]\ncontact = 1");
        assert_eq!((parted.size(0).nodes, parted.warnings().len()), (8 * side, 0));
    }
}

#[test]
fn glue_does_not_mend_nodes_that_do_not_match() {
    for dimension in 2..=3 {
        for (count, corner, side) in [(3, 0.0, 1.0), (4, 0.0, 1.0), (1, 0.1, 0.2), (2, 0.99, 1.0)] {
            let pair = block(dimension, 2, [0.0; 3], 1.0).and(block(
                dimension,
                count,
                [1.0, corner, corner],
                side,
            ));
            let entity = ["Surface{:}", "Volume{:}"][dimension - 2];
            assert_always_says(&pair, dimension, &[TOUCH, NO_GLUE, "BooleanFragments", entity]);
            // With four bricks against two, that leaves hanging nodes.
            assert_says(pair.load("glue = true").warnings(), &[TOUCH, NO_GLUE]);
        }
    }
}

#[test]
fn a_part_that_is_joined_only_here_and_there_is_found() {
    let mut cracked = bricks(&[4, 4]);
    cracked.nodes.push(cracked.nodes[12]);
    let right = cracked.elements.iter_mut().filter(|it| it.2.contains(&13));
    right.flat_map(|it| &mut it.2).filter(|node| **node == 12).for_each(|node| *node = 25);
    assert_always_says(&cracked, 2, &[TOUCH, "in group 1)", GLUE]);
    assert_eq!(outer_facets(&cracked.load("glue = true")), 16);
}

#[test]
fn a_curved_face_that_is_meshed_twice_is_found() {
    let ring = |counts: [usize; 2], radius: f64| {
        bricks(&counts).moved(move |[x, y, _]| {
            [(radius + x) * (2.0 * y).cos(), (radius + x) * (2.0 * y).sin(), 0.0]
        })
    };
    // The chords of the inner part leave gaps, and those of the outer one cut into the inner.
    for rest in ["", "glue = true"] {
        assert_says(
            ring([2, 6], 1.0).and(ring([2, 12], 2.0)).load(rest).warnings(),
            &[TOUCH, NO_GLUE],
        );
    }
    assert_says(ring([2, 6], 1.0).and(ring([2, 6], 2.0)).load("").warnings(), &[TOUCH, GLUE]);
    for counts in [[12, 6], [7, 9]] {
        let mesh = ring([2, counts[0]], 1.0).and(ring([2, counts[1]], 2.0)).load("");
        assert!(mesh.warnings().iter().all(|it| it.contains(NO_GLUE)), "{:?}", mesh.warnings());
        assert!(
            mesh.warnings().iter().any(|it| it.contains("curved face")),
            "{:?}",
            mesh.warnings()
        );
    }
    assert_eq!(ring([2, 6], 1.0).and(ring([2, 12], 2.001)).load("").warnings(), [""; 0]);
}

#[test]
fn bodies_on_top_of_each_other_are_found() {
    for dimension in 1..=3 {
        let with = |count, corner, side| {
            block(dimension, 3, [0.0; 3], 1.0).and(block(dimension, count, corner, side))
        };
        for pair in [
            with(2, [0.25; 3], 0.5),
            with(1, [0.41, 0.42, 0.47], 0.01),
            with(4, [0.0; 3], 1.0),
            with(3, [0.999, 0.0, 0.0], 1.0),
            with(2, [0.99; 3], 1.0),
        ] {
            assert_always_says(
                &pair,
                dimension,
                &["part.msh: ", OVERLAP, "group 1 and group 101", NO_GLUE],
            );
        }
        let twice = with(3, [0.0; 3], 1.0);
        assert_always_says(&twice, dimension, &[OVERLAP, GLUE]);
        assert_never_warns(&twice, dimension, "glue = true");
        assert_close(&[measure(&twice.load("glue = true"))], &[1.0], 1e-13);
    }
    // No node and no middle of a cell of either bar lies in the other.
    let bar = |[x, y, _]: Point| [10.0 * x - 1.0, 0.1 * y, 0.0];
    let cross =
        bricks(&[1, 1]).moved(bar).and(bricks(&[1, 1]).moved(bar).moved(|[x, y, z]| [y, x, z]));
    assert_always_says(&cross, 2, &[OVERLAP]);
}

#[test]
fn folded_and_surplus_cells_are_found() {
    let fold = [OVERLAP, "same side of a facet"];
    let line = bricks(&[4]).moved(|at| if at[0] == 0.5 { [0.8, 0.0, 0.0] } else { at });
    assert_always_says(&line, 1, &fold);
    let square = bricks(&[3, 3]);
    let mut triangles = Sketch { elements: Vec::new(), ..square.clone() };
    for (_, _, at) in square.elements.iter().filter(|it| it.0 == QUADRANGLE) {
        triangles
            .elements
            .extend([[0, 1, 2], [0, 2, 3]].map(|half| (TRIANGLE, 1, half.map(|it| at[it]).into())));
    }
    let mut folded = triangles.clone();
    folded.nodes[5] = [0.75, 0.5, 0.0];
    assert_always_says(&folded, 2, &fold);
    for surplus in [[5, 6, 9], [1, 7, 13]] {
        let mut mesh = triangles.clone();
        mesh.elements.push((TRIANGLE, 2, surplus.into()));
        assert_always_says(&mesh, 2, &[OVERLAP, "group 1 and group 2"]);
    }
    let corners = [[0.0; 3], [1.0, 0.0, 0.0], [0.0, 1.0, 0.0], [0.1, 0.1, 1.0], [0.3, 0.2, 0.5]];
    assert_always_says(&Sketch::of(&corners, 4, &[&[0, 1, 2, 3], &[0, 1, 2, 4]]), 3, &fold);
}

#[test]
fn sound_meshes_get_no_warning() {
    for dimension in 1..=3 {
        let one = block(dimension, 3, [0.0; 3], 1.0);
        let apart = one.clone().and(block(dimension, 2, [1.0 + 1e-5, 0.0, 0.0], 1.0));
        assert_never_warns(&apart, dimension, "");
        assert_eq!(apart.load("glue = true").size(0).nodes, apart.nodes.len());
        let graded = block(dimension, 8, [0.0; 3], 1.0).moved(|[x, y, z]| [x.powi(4), y, z]);
        assert_never_warns(&graded, dimension, "glue = true");
        assert_never_warns(&one.clone().periodic(|[x, y, z]| Some([x + 1.0, y, z])), dimension, "");
        // What touches only at a corner or along an edge lets nothing through anyway.
        for corner in [[1.0; 3], [1.0, 1.0, 0.0]].into_iter().filter(|_| dimension > 1) {
            assert_never_warns(&one.clone().and(block(dimension, 2, corner, 1.0)), dimension, "");
        }
    }
    // Foils whose gap is far less than the mesh resolves along them.
    let foil = |level: f64| bricks(&[5, 5, 2]).moved(move |[x, y, z]| [x, y, 1e-8 * (z + level)]);
    let foils = foil(0.0).and(foil(1.1));
    assert_eq!(foils.load("").warnings(), [""; 0]);
    assert_eq!(foils.load("glue = true").size(0).nodes, foils.nodes.len());
    let spiral = |[x, y, _]: Point| {
        [(1.0 + x + 4.0 * y) * (20.0 * y).cos(), (1.0 + x + 4.0 * y) * (20.0 * y).sin(), 0.0]
    };
    assert_never_warns(&bricks(&[2, 200]).moved(spiral), 2, "");
    // `$Periodic` joins what coincides.
    let mut joined = block(2, 3, [0.0; 3], 1.0).and(block(2, 3, [1.0, 0.0, 0.0], 1.0));
    joined.periodic.push((0..4).map(|row| (4 * row + 3, 16 + 4 * row)).collect());
    assert_never_warns(&joined, 2, "");
}

#[test]
fn warnings_name_a_few_places_on_any_number_of_threads() {
    let row = (1..6).fold(block(3, 8, [0.0; 3], 1.0), |row, at| {
        block(3, 8, [f64::from(at), 0.0, 0.0], 1.0).and(row)
    });
    let [one, three] =
        [1, 3].map(|threads| on_threads(threads, || row.load("").warnings().to_vec()));
    assert_eq!(one, three);
    assert_says(&one, &[TOUCH, GLUE, "and elsewhere"]);
    assert_eq!(one[0].matches("near [").count(), 3);
}
