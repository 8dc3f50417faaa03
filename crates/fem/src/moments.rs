//! The integrals of products of two of `1, u, ux, uy, uz`, from which every quadratic integral
//! follows. They need no matrix, and a large mean of `u` costs them no digits.

use std::ops::Range;

use crate::domain::{Domain, Simplices};
use crate::geometry::{Rule, dot, total};
use crate::lattice::{Index, Lattice, indices, unflatten};
use crate::numbering::State;
use crate::parallel;

/// The most unknowns, listed cells and bricks of a box that one thread sums at a time.
const PIECE_UNKNOWNS: usize = 16_384;
const PIECE_CELLS: usize = 4096;
const PIECE_BRICKS: usize = 8192;

/// Indexed by two of `1, u - centre, ux, uy, uz`; only the upper triangle is used.
pub(crate) type Moments = [[f64; 5]; 5];

/// The mean of the unknowns, and the moments about that centre over some cells. They are summed on
/// the caller's threads, in pieces that depend on the mesh alone.
pub(crate) fn moments(domains: &[Domain], state: State) -> (f64, Moments) {
    let add_up = |piece: Range<usize>| state.free[piece].iter().sum::<f64>();
    let sum = parallel::sum(0..state.free.len(), PIECE_UNKNOWNS, &add_up, |a, b| a + b);
    let centre = sum / state.unknowns as f64;
    let over = |domain: &Domain| match domain {
        Domain::Listed(cells) => {
            let work = |piece| on_cells(cells, piece, state, centre);
            parallel::sum(0..cells.dofs.len(), PIECE_CELLS, &work, added)
        }
        Domain::Lattice(lattice, numbering) => {
            let on_lines = [on_lines::<2>, on_lines::<3>, on_lines::<4>][lattice.dimension - 1];
            let work = |piece| on_lines(lattice, &numbering.dof_of_node, piece, state, centre);
            let shape = line_shape(lattice);
            let most = PIECE_BRICKS * shape[0] / lattice.bricks[0];
            parallel::sum(0..shape.iter().product(), most, &work, added)
        }
    };
    (centre, domains.iter().map(over).fold(Moments::default(), added))
}

fn on_cells(cells: &Simplices, piece: Range<usize>, state: State, centre: f64) -> Moments {
    let (corners, rule, mut sums) = (cells.corners, Rule::new(cells.corners), Moments::default());
    for (dofs, shape) in cells.dofs[piece.clone()].iter().zip(&cells.shapes[piece]) {
        let u = [0, 1, 2, 3].map(|a| if a < corners { state.get(dofs[a]) - centre } else { 0.0 });
        let ([ux, uy, uz], mean) = (shape.gradient(u), rule.weight * total(u));
        let means = [1.0, mean, ux, uy, uz];
        for i in 0..5 {
            (i..5).for_each(|j| sums[i][j] += shape.measure * means[i] * means[j]);
        }
        // The variance of u within the cell.
        sums[1][1] +=
            shape.measure * (rule.weight * dot(u, u) - mean * mean) / (corners + 1) as f64;
    }
    sums
}

/// Bricks that are handled together; even, so that they can be taken in pairs.
const LINE: usize = 128;

/// Two simplices side by side, which lets the compiler vectorise.
type Pair = [f64; 2];

/// Sums over simplices of the products of two of: one, the sum of the corner values, and the rise
/// along each edge of the path through the corners. The square of the sum includes the sum of the
/// squares.
#[inline(never)] // Among its caller's variables the compiler vectorises it less well.
fn path_sums<const CORNERS: usize>(lines: [&[Pair]; CORNERS]) -> Moments {
    #[inline(always)]
    fn add<const N: usize>(sums: &mut [Pair; N], left: Pair, right: [Pair; N]) {
        for (sum, right) in sums.iter_mut().zip(right) {
            *sum = [sum[0] + left[0] * right[0], sum[1] + left[1] * right[1]];
        }
    }
    const ZERO: Pair = [0.0; 2];
    // Corners that the simplex lacks repeat its last one, and their rises are zero.
    let [a, b, c, d] = [0, 1, 2, 3].map(|corner: usize| lines[corner.min(CORNERS - 1)]);
    let mut rows = ([ZERO; 4], [ZERO; 4], [ZERO; 3], [ZERO; 2], [ZERO; 1]);
    for (((&a, &b), &c), &d) in a.iter().zip(b).zip(c).zip(d) {
        let rise = |from: Pair, to: Pair| [to[0] - from[0], to[1] - from[1]];
        let (first, second, third) = (rise(a, b), rise(b, c), rise(c, d));
        let mut sum = [a];
        let mut squares = [[a[0] * a[0], a[1] * a[1]]];
        for &value in &[b, c, d][..CORNERS - 1] {
            add(&mut sum, [1.0; 2], [value]);
            add(&mut squares, value, [value]);
        }
        let ([sum], [squares]) = (sum, squares);
        add(&mut rows.0, [1.0; 2], [sum, first, second, third]);
        add(&mut rows.1, sum, [sum, first, second, third]);
        rows.1[0] = [rows.1[0][0] + squares[0], rows.1[0][1] + squares[1]];
        add(&mut rows.2, first, [first, second, third]);
        add(&mut rows.3, second, [second, third]);
        add(&mut rows.4, third, [third]);
    }
    let mut sums = Moments::default();
    for (row, lanes) in sums.iter_mut().zip([&rows.0[..], &rows.1, &rows.2, &rows.3, &rows.4]) {
        row[5 - lanes.len()..]
            .iter_mut()
            .zip(lanes)
            .for_each(|(sum, pair)| *sum = pair[0] + pair[1]);
    }
    sums
}

/// The number of lines along each axis. A line is up to [`LINE`] bricks along x that are split alike.
fn line_shape(lattice: &Lattice) -> Index {
    let (stride, [nx, ny, nz]) = (1 + usize::from(lattice.mirrored), lattice.bricks);
    [nx.div_ceil(LINE * stride) * stride, ny, nz]
}

/// Works along lines of bricks, where each derivative is the difference of two lines of nodes.
fn on_lines<const CORNERS: usize>(
    lattice: &Lattice,
    dof_of_node: &[u32],
    numbers: Range<usize>,
    state: State,
    centre: f64,
) -> Moments {
    let (stride, nx) = (1 + usize::from(lattice.mirrored), lattice.bricks[0]);
    let shape = line_shape(lattice);
    // The values at each corner of the bricks, by its offsets as bits.
    let mut lines = [[0.0; LINE]; 8];
    let bits = |[x, y, z]: Index| x + 2 * y + 4 * z;
    // By the parity of the brick and the simplex in it.
    let mut totals = [[Moments::default(); 6]; 8];
    // Likewise, the corners of each simplex as bits.
    let mut paths = [[[0; 4]; 6]; 8];
    for parity in indices([stride; 3]) {
        let paths = paths[bits(parity)].iter_mut().enumerate().take(lattice.simplices_per_brick());
        paths.for_each(|(which, path)| *path = lattice.simplex(parity, which).map(bits));
    }
    for [piece, j, k] in numbers.map(|number| unflatten(number, shape)) {
        let first = piece / stride * LINE * stride + piece % stride;
        let len = nx.saturating_sub(first).div_ceil(stride).min(LINE);
        if len == 0 {
            continue;
        }
        for [x, y, z] in indices([0, 1, 2].map(|axis| 1 + usize::from(axis + 1 < CORNERS))) {
            let (dofs, line) =
                (&dof_of_node[lattice.node([0, j + y, k + z])..], &mut lines[bits([x, y, z])]);
            let dof = |at: usize| dofs[lattice.wrap(0, first + at * stride + x)];
            // Between its ends a line is all unknowns, in order, or all prescribed.
            match state.free.get(dof(1.min(len - 1)) as usize..) {
                Some(free) if !free.is_empty() && len > 2 => {
                    let inner = line[1..len - 1].iter_mut().zip(free.chunks(stride));
                    inner.for_each(|(entry, values)| *entry = values[0] - centre);
                }
                _ => (1..len - 1).for_each(|at| line[at] = state.get(dof(at)) - centre),
            }
            [0, len - 1].into_iter().for_each(|at| line[at] = state.get(dof(at)) - centre);
            line[len..len.next_multiple_of(2)].fill(0.0);
        }
        let parity = bits([first, j, k].map(|at| at % stride));
        let simplices = totals[parity].iter_mut().zip(&paths[parity]);
        for (total, path) in simplices.take(lattice.simplices_per_brick()) {
            let line = |corner: usize| &lines[path[corner]].as_chunks().0[..len.div_ceil(2)];
            let mut part = path_sums::<CORNERS>(std::array::from_fn(line));
            part[0][0] = len as f64;
            accumulate(total, &part);
        }
    }
    let mut sums = Moments::default();
    for parity in indices([stride; 3]) {
        for (which, total) in
            totals[bits(parity)].iter().enumerate().take(lattice.simplices_per_brick())
        {
            add_path(lattice, &lattice.simplex(parity, which)[..CORNERS], total, &mut sums);
        }
    }
    sums
}

/// Turns [`path_sums`] into moments.
fn add_path(lattice: &Lattice, path: &[Index], totals: &Moments, sums: &mut Moments) {
    let (spacing, corners) = (lattice.spacing(), path.len() as f64);
    let measure =
        spacing[..lattice.dimension].iter().product::<f64>() / lattice.simplices_per_brick() as f64;
    // Which of `1, u, ux, uy, uz` each sum stands for, and by what factor.
    let mut fields = [(0, 1.0), (1, 1.0 / corners), (0, 0.0), (0, 0.0), (0, 0.0)];
    for (field, edge) in fields[2..].iter_mut().zip(path.windows(2)) {
        for axis in (0..3).filter(|&axis| edge[0][axis] != edge[1][axis]) {
            *field = (2 + axis, (edge[1][axis] as f64 - edge[0][axis] as f64) / spacing[axis]);
        }
    }
    for (a, b) in (0..=path.len()).flat_map(|a| (a..=path.len()).map(move |b| (a, b))) {
        let ((i, left), (j, right)) = (fields[a], fields[b]);
        let factor = if (a, b) == (1, 1) { left / (corners + 1.0) } else { left * right };
        sums[i.min(j)][i.max(j)] += measure * factor * totals[a][b];
    }
}

fn added(mut sums: Moments, part: Moments) -> Moments {
    accumulate(&mut sums, &part);
    sums
}

fn accumulate(sums: &mut Moments, part: &Moments) {
    sums.as_flattened_mut()
        .iter_mut()
        .zip(part.as_flattened())
        .for_each(|(sum, part)| *sum += part);
}
