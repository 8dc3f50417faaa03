//! Moments on a box, from sums over whole bricks.
//!
//! A brick's *differences* are its lowest corner's value and the mixed differences along every set of
//! axes, numbered by that set as bits. Everything in its simplices is linear in them, and a derivative
//! takes only those along its own axis, so it keeps its digits beside a far steeper one.

use std::ops::Range;

use super::table::{Moments, added};
use crate::lanes::{Lanes, widened};
use crate::lattice::{Index, Lattice, indices, unflatten};
use crate::lines::Line;
use crate::numbering::State;
use crate::parallel;

/// Bricks that are handled together, and the most that one thread sums at a time.
const LINE: usize = 128;
const PIECE: usize = 16_384;
/// The place of the constant 1, after the differences.
const ONE: usize = 8;

type Four = Lanes<4>;
/// A combination of the differences and the constant.
type Linear = [f64; 9];
/// The sums of their products, in the upper triangle.
type Products = [Linear; 9];
/// The differences of a line of bricks.
type Differences = [[Four; LINE / 4]; 8];

fn bits([x, y, z]: Index) -> usize {
    x + 2 * y + 4 * z
}

pub(super) fn moments(
    lattice: &Lattice,
    dof_of_node: &[u32],
    state: State,
    centre: f64,
) -> Moments {
    let shape = [lattice.bricks[0].div_ceil(LINE), lattice.bricks[1], lattice.bricks[2]];
    let on_lines = [on_lines::<2>, on_lines::<4>, on_lines::<8>][lattice.dimension - 1];
    let work = |piece| on_lines((lattice, dof_of_node), (shape, piece), state, centre);
    let most = PIECE * shape[0] / lattice.bricks[0];
    let add = |a: [Products; 8], b: [Products; 8]| std::array::from_fn(|at| added(a[at], b[at]));
    let products = parallel::sum(0..shape.iter().product(), most, &work, add);
    let mut sums = Moments::default();
    for parity in indices([2; 3]).filter(|&parity| products[bits(parity)][ONE][ONE] > 0.0) {
        for which in 0..lattice.simplices_per_brick() {
            let path = &lattice.simplex(parity, which)[..=lattice.dimension];
            add_simplex(lattice, path, &products[bits(parity)], &mut sums);
        }
    }
    sums
}

/// The products over some lines of bricks with `N` corners. Where the split is mirrored they are
/// kept apart by the parity of the brick.
fn on_lines<const N: usize>(
    (lattice, dof_of_node): (&Lattice, &[u32]),
    (shape, numbers): (Index, Range<usize>),
    state: State,
    centre: f64,
) -> [Products; 8] {
    let odd = usize::from(lattice.mirrored);
    let (mut points, mut differences) = ([[0.0; LINE + 4]; 4], [[Four::ZERO; LINE / 4]; 8]);
    let (mut sums, mut products) = ([[[Four::ZERO; 9]; 8]; 4], [Products::default(); 8]);
    // The edges are found beforehand, so that their misses of the cache overlap.
    let with_edges = |[piece, j, k]: Index| {
        let len = LINE.min(lattice.bricks[0] - piece * LINE);
        let first = |edge: usize| [piece * LINE, j + edge % 2, k + edge / 2];
        let edge = |at| Line::new(lattice, dof_of_node, first(at % (N / 2)), len + 1);
        (len, j, k, std::array::from_fn::<_, 4, _>(edge))
    };
    let lines: Vec<_> = numbers.map(|number| with_edges(unflatten(number, shape))).collect();
    widened!(for (len, j, k, edges) in lines {
        for (edge, values) in edges.iter().zip(&mut points[..N / 2]) {
            edge.read(state, values);
        }
        take_differences::<N>(&points, len, centre, &mut differences);
        let parity = bits([0, j & odd, k & odd]);
        let (fours, sums) = (len.div_ceil(4), &mut sums[parity / 2]);
        add_products::<N, 0, 1>(&differences, fours, sums);
        add_products::<N, 1, 2>(&differences, fours, sums);
        add_products::<N, 2, 4>(&differences, fours, sums);
        add_products::<N, 4, 8>(&differences, fours, sums);
        products[parity][ONE][ONE] += len.div_ceil(2) as f64;
        products[parity + odd][ONE][ONE] += (len / 2) as f64;
    });
    for (across, sums) in sums.iter().enumerate().take(1 + 3 * odd) {
        for lane in 0..4 {
            let products = products[2 * across + (lane & odd)].as_flattened_mut();
            products.iter_mut().zip(sums.as_flattened()).for_each(|(to, sum)| *to += sum.0[lane]);
        }
    }
    products
}

/// From the points along a line's edges. Lanes beyond its `len` bricks are zero.
#[inline(always)]
fn take_differences<const N: usize>(
    points: &[[f64; LINE + 4]; 4],
    len: usize,
    centre: f64,
    differences: &mut Differences,
) {
    #[allow(clippy::needless_range_loop, reason = "it indexes the inner lists")]
    for four in 0..len.div_ceil(4).min(LINE / 4) {
        let along_x = |edge: usize| {
            let low = Four::load(&points[edge], 4 * four);
            [low, Four::load(&points[edge], 4 * four + 1) - low]
        };
        let along_y = |edge: usize| {
            let ([a, b], [c, d]) = (along_x(edge), along_x(edge + 1));
            [a, b, c - a, d - b]
        };
        let [a, b, c, d] = along_y(0);
        (differences[0][four], differences[1][four]) = (a - centre, b);
        if N > 2 {
            (differences[2][four], differences[3][four]) = (c, d);
        }
        if N > 4 {
            let [e, f, g, h] = along_y(2);
            (differences[4][four], differences[5][four]) = (e - a, f - b);
            (differences[6][four], differences[7][four]) = (g - c, h - d);
        }
    }
    if !len.is_multiple_of(4) {
        differences.iter_mut().for_each(|list| list[len / 4].0[len % 4..].fill(0.0));
    }
}

/// Adds to the rows `FROM..TO` of the products, which are few enough to stay in registers.
#[inline(always)]
fn add_products<const N: usize, const FROM: usize, const TO: usize>(
    differences: &Differences,
    fours: usize,
    sums: &mut [[Four; 9]; 8],
) {
    let mut own = [[Four::ZERO; 9]; TO];
    #[allow(clippy::needless_range_loop, reason = "it indexes the inner lists")]
    for four in 0..fours.min(LINE / 4) {
        for a in FROM..TO.min(N) {
            for b in 0..N {
                if b >= a {
                    own[a][b] = own[a][b] + differences[a][four] * differences[b][four];
                }
            }
            own[a][ONE] = own[a][ONE] + differences[a][four];
        }
    }
    for a in FROM..TO.min(N) {
        for b in 0..N {
            if b >= a {
                sums[a][b] = sums[a][b] + own[a][b];
            }
        }
        sums[a][ONE] = sums[a][ONE] + own[a][ONE];
    }
}

/// Adds the moments of one simplex of each brick, whose corners follow a path along the axes.
fn add_simplex(lattice: &Lattice, path: &[Index], products: &Products, sums: &mut Moments) {
    let (spacing, corners) = (lattice.spacing(), path.len() as f64);
    let measure =
        spacing[..lattice.dimension].iter().product::<f64>() / lattice.simplices_per_brick() as f64;
    let value =
        |at: Index| -> Linear { std::array::from_fn(|set| f64::from(set & !bits(at) == 0)) };
    let product = |left: &Linear, right: &Linear| -> f64 {
        let row = |a: usize| (0..9).map(|b| right[b] * products[a.min(b)][a.max(b)]).sum::<f64>();
        (0..9).filter(|&a| left[a] != 0.0).map(|a| left[a] * row(a)).sum()
    };
    // The means of `1, u, ux, uy, uz` over the simplex.
    let mut means = [Linear::default(); 5];
    means[0][ONE] = 1.0;
    for &at in path {
        means[1].iter_mut().zip(value(at)).for_each(|(mean, value)| *mean += value / corners);
    }
    for edge in path.windows(2) {
        let axis = (bits(edge[0]) ^ bits(edge[1])).trailing_zeros() as usize;
        let (from, to) = (value(edge[0]), value(edge[1]));
        means[2 + axis] = std::array::from_fn(|set| (to[set] - from[set]).abs() / spacing[axis]);
    }
    for (i, j) in (0..=path.len()).flat_map(|i| (i..=path.len()).map(move |j| (i, j))) {
        sums[i][j] += measure * product(&means[i], &means[j]);
    }
    // The variance of u within the simplex.
    for own in path.iter().map(|&at| value(at)) {
        let apart: Linear = std::array::from_fn(|set| own[set] - means[1][set]);
        sums[1][1] += measure * product(&apart, &apart) / (corners * (corners + 1.0));
    }
}
