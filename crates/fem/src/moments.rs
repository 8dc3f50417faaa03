//! The integrals of products of two of `1, u, ux, uy, uz`, from which every quadratic integral
//! follows. They need no matrix, and a large mean of `u` costs them no digits.

use crate::domain::Domain;
use crate::geometry::{dot, total};
use crate::lattice::{Lattice, indices};
use crate::numbering::State;
use crate::space::with_workspace;

/// Indexed by two of `1, u - centre, ux, uy, uz`; only the upper triangle is used.
pub(crate) type Moments<T = f64> = [[T; 5]; 5];

/// Adds at least the `wanted` moments over some cells.
pub(crate) fn add_moments(
    domain: &Domain,
    state: State,
    centre: f64,
    wanted: &Moments<bool>,
    sums: &mut Moments,
) {
    if let Domain::Lattice(lattice, numbering) = domain {
        let value = |node: usize| state.get(numbering.dof_of_node[node]) - centre;
        return add_on_lattice(lattice, value, wanted, sums);
    }
    with_workspace(|buffers, _| {
        domain.visit(None, false, buffers, &mut |block| {
            let (corners, mut partial) = (block.rule.points, Moments::default());
            for (dofs, shape) in block.dofs.iter().zip(block.shapes) {
                let u = [0, 1, 2, 3]
                    .map(|a| if a < corners { state.get(dofs[a]) - centre } else { 0.0 });
                let ([ux, uy, uz], mean) = (shape.gradient(u), block.rule.weight * total(u));
                let means = [1.0, mean, ux, uy, uz];
                for i in 0..5 {
                    (i..5).for_each(|j| partial[i][j] += shape.measure * means[i] * means[j]);
                }
                // The variance of u within the cell.
                partial[1][1] += shape.measure * (block.rule.weight * dot(u, u) - mean * mean)
                    / (corners + 1) as f64;
            }
            sums.as_flattened_mut()
                .iter_mut()
                .zip(partial.as_flattened())
                .for_each(|(sum, part): (_, &f64)| *sum += part);
        });
    });
}

/// A dot product with independent partial sums, which the compiler can vectorise.
fn inner(a: &[f64], b: &[f64]) -> f64 {
    let ((a_chunks, a_rest), (b_chunks, b_rest)) = (a.as_chunks::<8>(), b.as_chunks::<8>());
    let mut lanes = [0.0; 8];
    for (a, b) in a_chunks.iter().zip(b_chunks) {
        (0..8).for_each(|lane| lanes[lane] += a[lane] * b[lane]);
    }
    lanes.iter().sum::<f64>() + a_rest.iter().zip(b_rest).map(|(a, b)| a * b).sum::<f64>()
}

/// Works along lines of bricks, where each derivative is the difference of two lines of nodes.
fn add_on_lattice(
    lattice: &Lattice,
    value: impl Fn(usize) -> f64,
    wanted: &Moments<bool>,
    sums: &mut Moments,
) {
    const LINE: usize = 256;
    let (dimension, spacing) = (lattice.dimension, lattice.spacing());
    let (stride, corners) = (1 + usize::from(lattice.mirrored), dimension + 1);
    let measure =
        spacing[..dimension].iter().product::<f64>() / lattice.simplices_per_brick() as f64;
    let [nx, ny, nz] = lattice.bricks;
    // The values at each corner of the bricks, by its offsets as bits.
    let mut lines = [[0.0; LINE]; 8];
    let mut fields = [[1.0; LINE]; 5];
    let bits = |[x, y, z]: [usize; 3]| x + 2 * y + 4 * z;
    for [piece, j, k] in indices([nx.div_ceil(LINE * stride) * stride, ny, nz]) {
        let first = piece / stride * LINE * stride + piece % stride;
        let len = nx.saturating_sub(first).div_ceil(stride).min(LINE);
        let mut squares = [0.0; 8];
        for [x, y, z] in indices([0, 1, 2].map(|axis| 1 + usize::from(axis < dimension))) {
            let (start, line) =
                (lattice.node([0, j + y, k + z]), &mut lines[bits([x, y, z])][..len]);
            for (at, entry) in line.iter_mut().enumerate() {
                *entry = value(start + lattice.wrap(0, first + at * stride + x));
            }
            squares[bits([x, y, z])] = inner(line, line);
        }
        for which in 0..lattice.simplices_per_brick() {
            let path = lattice.simplex([first, j, k], which).map(bits);
            let mut scales = [1.0, 1.0 / corners as f64, 0.0, 0.0, 0.0];
            fields[1][..len].copy_from_slice(&lines[path[0]][..len]);
            for step in path[..corners].windows(2) {
                let axis = (step[0] ^ step[1]).trailing_zeros() as usize;
                scales[2 + axis] = if step[1] > step[0] { 1.0 } else { -1.0 } / spacing[axis];
                let [sum, rise] = fields.get_disjoint_mut([1, 2 + axis]).expect("two fields");
                let (from, to) = (&lines[step[0]], &lines[step[1]]);
                for at in 0..len {
                    sum[at] += to[at];
                    rise[at] = to[at] - from[at];
                }
            }
            for (a, b) in
                (0..5).flat_map(|a| (a..5).map(move |b| (a, b))).filter(|&(a, b)| wanted[a][b])
            {
                let product = inner(&fields[a][..len], &fields[b][..len]);
                sums[a][b] += measure
                    * if (a, b) == (1, 1) {
                        let own: f64 = path[..corners].iter().map(|&corner| squares[corner]).sum();
                        (product + own) / (corners * (corners + 1)) as f64
                    } else {
                        scales[a] * scales[b] * product
                    };
            }
        }
    }
}
