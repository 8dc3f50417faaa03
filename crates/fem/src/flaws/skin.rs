//! The facets of a mesh that lack a cell on one side.
//!
//! Count each facet of each cell as plus or minus one, by the side on which the cell lies. Inner facets
//! cancel. What remains is the skin: outer facets, and twice those at which the mesh folds back.

use crate::geometry::{Corners, Point, cross, dot, minus, norm, signed_measure};
use crate::mesh::{Mesh, Tolerance, classes};
use crate::parallel;

pub(super) struct Facet {
    /// Its corners in rising order, and then the other corner of its cell.
    pub points: Corners,
    pub cell: u32,
    /// How many more cells it has on that side than on the other.
    pub excess: u32,
    /// Another of those cells, if there are several.
    pub second: Option<u32>,
    /// Away from its cell.
    pub normal: Point,
    /// That of its cell above it.
    pub height: f64,
    /// Anything nearer than this touches it.
    pub reach: f64,
}

/// The corners but one, padded with zeros.
fn without(cell: Corners, corner: usize, dimension: usize) -> [u32; 3] {
    [0, 1, 2].map(|at| if at < dimension { cell[at + usize::from(at >= corner)] } else { 0 })
}

fn hash([a, b, c]: [u32; 3]) -> u64 {
    let low = (u64::from(a) << 32 | u64::from(b)) ^ 0x243f_6a88_85a3_08d3;
    let high = (u64::from(c) + 1).wrapping_mul(0x9e37_79b9_7f4a_7c15);
    let product = u128::from(low) * u128::from(high);
    (product >> 64) as u64 ^ product as u64
}

/// Which points are on the skin. Sorting all facets would take as long as reading the file does, so
/// each point only adds up hashes of the facets around it, which cancel as those do.
fn outer_points<const DIMENSION: usize>(mesh: &Mesh, is_upright: &[bool]) -> Vec<bool> {
    let mut sums = vec![0_u64; mesh.points.len()];
    for (&cell, &is_upright) in mesh.cells.iter().zip(is_upright) {
        let (mut terms, mut total) = ([0; 4], 0_u64);
        let sign = if is_upright { 1 } else { u64::MAX };
        for (corner, term) in terms.iter_mut().enumerate().take(DIMENSION + 1) {
            let sign = if corner % 2 == 0 { sign } else { sign.wrapping_neg() };
            *term = hash(without(cell, corner, DIMENSION)).wrapping_mul(sign);
            total = total.wrapping_add(*term);
        }
        for (&point, term) in cell[..=DIMENSION].iter().zip(terms) {
            sums[point as usize] = sums[point as usize].wrapping_add(total.wrapping_sub(term));
        }
    }
    sums.into_iter().map(|sum| sum != 0).collect()
}

/// The cells of `mesh` list their corners in rising order, as those of a file do.
pub(super) fn skin(mesh: &Mesh) -> Vec<Facet> {
    let dimension = mesh.dimension;
    let is_upright = parallel::map(&mesh.cells, |&cell| {
        signed_measure(&mesh.positions(cell)[..=dimension]) > 0.0
    });
    let is_outer =
        [outer_points::<1>, outer_points::<2>, outer_points::<3>][dimension - 1](mesh, &is_upright);
    let shares = parallel::shares(mesh.cells.len(), |share| {
        let mut found = Vec::new();
        for at in share {
            let cell = mesh.cells[at];
            let inner = cell[..=dimension].iter().filter(|&&it| !is_outer[it as usize]).count();
            if inner > 1 {
                continue;
            }
            for corner in (0..=dimension).filter(|&it| inner == 0 || !is_outer[cell[it] as usize]) {
                let ([a, b, c], side) =
                    (without(cell, corner, dimension), is_upright[at] ^ (corner % 2 == 1));
                found.push((u64::from(a) << 32 | u64::from(b), c, side, at as u32, corner as u8));
            }
        }
        found
    });
    let mut sides = shares.concat();
    parallel::sort(&mut sides);
    let unmatched = sides.chunk_by(|a, b| (a.0, a.1) == (b.0, b.1)).filter_map(|same| {
        let (below, above) = same.split_at(same.partition_point(|side| !side.2));
        let (more, excess) = (
            if below.len() > above.len() { below } else { above },
            below.len().abs_diff(above.len()),
        );
        (excess > 0).then_some((more, excess as u32))
    });
    let tolerance = Tolerance::new(&mesh.points);
    parallel::map(&unmatched.collect::<Vec<_>>(), |&(cells, excess)| {
        let (cell, corner) = (cells[0].3, usize::from(cells[0].4));
        let mut points = mesh.cells[cell as usize];
        points[corner..=dimension].rotate_left(1);
        let at = mesh.positions(points);
        let edge = |to: usize, from: usize| minus(at[to], at[from]);
        let across = match dimension {
            1 => [1.0, 0.0, 0.0],
            2 => cross(edge(1, 0), [0.0, 0.0, 1.0]),
            _ => cross(edge(1, 0), edge(2, 0)),
        };
        let length = norm(across);
        let rise = dot(across, edge(dimension, 0)) / length;
        let sides = (1..dimension).flat_map(|to| (0..to).map(move |from| (to, from)));
        let least = sides.map(|(to, from)| norm(edge(to, from))).fold(rise.abs(), f64::min);
        Facet {
            points,
            cell,
            excess,
            second: cells.get(1).map(|other| other.3),
            normal: across.map(|it| it * (-rise.signum() / length)),
            height: rise.abs(),
            reach: tolerance.beside(least),
        }
    })
}

/// The patch of each facet, and the first facet of each patch. The facets of a patch hang together and
/// face most nearly along the same half of one axis, so they do not run into each other.
pub(super) fn patches(mesh: &Mesh, facets: &[Facet]) -> (Vec<u32>, Vec<u32>) {
    let (mut firsts, mut joined) = (vec![[u32::MAX; 6]; mesh.points.len()], Vec::new());
    for (facet, index) in facets.iter().zip(0..) {
        // Round-off is not to tear a face apart that lies at 45 degrees.
        let along = |axis: usize| facet.normal[axis].abs() * (1.0 + 1e-3 * axis as f64);
        let axis = (0..3).max_by(|&a, &b| along(a).total_cmp(&along(b))).unwrap_or(0);
        let way = 2 * axis + usize::from(facet.normal[axis] > 0.0);
        for &point in &facet.points[..mesh.dimension] {
            let first = &mut firsts[point as usize][way];
            *first = index.min(*first);
            joined.push((*first, index));
        }
    }
    classes(facets.len(), joined.into_iter())
}
