//! The facets of a mesh that lack a cell on one side.
//!
//! Count each facet of each cell as plus or minus one, by the side on which the cell lies. Inner facets
//! cancel. What remains is the skin: outer facets, and twice those at which the mesh folds back.

use crate::geometry::{Corners, Point, cross, dot, minus, norm};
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

impl Facet {
    /// Which of the six halves of the axes its normal is nearest to.
    pub fn way(&self) -> usize {
        // Round-off is not to tear a face apart that lies at 45 degrees.
        let [x, y, z] = self.normal;
        let [x, y, z] = [x.abs(), 1.001 * y.abs(), 1.002 * z.abs()];
        let axis = if x > y.max(z) { 0 } else { 1 + usize::from(z > y) };
        2 * axis + usize::from(self.normal[axis] > 0.0)
    }
}

/// A facet of a cell: its first two corners, its third, the side that the cell is on, the cell, and
/// the cell's other corner.
type Side = (u64, u32, bool, u32, u8);

/// The corners but one, padded with zeros.
#[inline]
fn without<const DIMENSION: usize>(cell: Corners, corner: usize) -> [u32; 3] {
    let kept = |at: usize| if at < DIMENSION { cell[at + usize::from(at >= corner)] } else { 0 };
    [kept(0), kept(1), kept(2)]
}

#[inline]
fn hash([a, b, c]: [u32; 3]) -> u64 {
    let low = (u64::from(a) << 32 | u64::from(b)) ^ 0x243f_6a88_85a3_08d3;
    let high = (u64::from(c) + 1).wrapping_mul(0x9e37_79b9_7f4a_7c15);
    let product = u128::from(low) * u128::from(high);
    (product >> 64) as u64 ^ product as u64
}

/// Which points are on the skin. Sorting all facets would take as long as reading the file does, so
/// each point only adds up hashes of the facets around it, which cancel as those do.
fn outer_points<const DIMENSION: usize>(mesh: &Mesh) -> Vec<bool> {
    let mut sums = vec![0_u64; mesh.points.len()];
    for (&cell, &turn) in mesh.cells.iter().zip(&mesh.origin.turns) {
        let (mut terms, mut total) = ([0; 4], 0_u64);
        let sign = i64::from(turn | 1) as u64;
        for (corner, term) in terms.iter_mut().enumerate().take(DIMENSION + 1) {
            let sign = if corner % 2 == 0 { sign } else { sign.wrapping_neg() };
            *term = hash(without::<DIMENSION>(cell, corner)).wrapping_mul(sign);
            total = total.wrapping_add(*term);
        }
        for (&point, term) in cell[..=DIMENSION].iter().zip(terms) {
            sums[point as usize] = sums[point as usize].wrapping_add(total.wrapping_sub(term));
        }
    }
    sums.into_iter().map(|sum| sum != 0).collect()
}

/// The facets between points of the skin, in order.
fn sides<const DIMENSION: usize>(mesh: &Mesh) -> Vec<Side> {
    let is_outer = outer_points::<DIMENSION>(mesh);
    let shares = parallel::shares(mesh.cells.len(), |share| {
        let mut found = Vec::new();
        for at in share {
            let cell = mesh.cells[at];
            let inner: u8 =
                (0..=DIMENSION).map(|it| u8::from(!is_outer[cell[it] as usize]) << it).sum();
            if inner & inner.wrapping_sub(1) != 0 {
                continue;
            }
            for corner in (0..=DIMENSION).filter(|&corner| inner & !(1 << corner) == 0) {
                let [a, b, c] = without::<DIMENSION>(cell, corner);
                let side = (mesh.origin.turns[at] >= 0) ^ (corner % 2 == 1);
                found.push((u64::from(a) << 32 | u64::from(b), c, side, at as u32, corner as u8));
            }
        }
        found
    });
    let mut sides = shares.concat();
    parallel::sort(&mut sides);
    sides
}

/// `mesh` is as it was read, so its cells list their corners in rising order.
pub(super) fn skin(mesh: &Mesh) -> Vec<Facet> {
    let dimension = mesh.dimension;
    let sides = [sides::<1>, sides::<2>, sides::<3>][dimension - 1](mesh);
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
        (corner..dimension).for_each(|at| points.swap(at, at + 1));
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
/// face the same way, so they do not run into each other.
pub(super) fn patches(mesh: &Mesh, facets: &[Facet]) -> (Vec<u32>, Vec<u32>) {
    let (mut firsts, mut joined) = (vec![[u32::MAX; 6]; mesh.points.len()], Vec::new());
    for (facet, index) in facets.iter().zip(0..) {
        let way = facet.way();
        for &point in &facet.points[..mesh.dimension] {
            let first = &mut firsts[point as usize][way];
            *first = index.min(*first);
            joined.extend((*first != index).then_some((*first, index)));
        }
    }
    classes(facets.len(), joined.into_iter())
}
