//! Integrals that are taken at nodes: over the cells of a zone, and over a contact.

use std::collections::HashMap;

use parapod_problem::{Formula, Point as Arguments};

use crate::domain::{Domain, Simplices};
use crate::geometry::{Corners, Point, Rule, Shape};
use crate::mesh::Mesh;
use crate::space::with_workspace;

/// A formula that jumps at a node is evaluated this share of the way into each cell.
const NUDGE: f64 = 1e-6;

/// A little way from a corner towards a position in its cell.
pub(crate) fn nudged(corner: Point, inside: Point) -> Point {
    [0, 1, 2].map(|axis| corner[axis] + NUDGE * (inside[axis] - corner[axis]))
}

/// The nodes of some cells, each with the integral of its hat function times a `weight`. A node comes
/// once for each value that the `switches` take around it.
pub(crate) fn nodes(
    cells: &Domain,
    (weight, switches): (&Formula, &[Formula]),
    dofs: usize,
    position: impl Fn(u32) -> Point,
) -> Simplices {
    let sides = |at: Point| -> Vec<u64> {
        switches.iter().map(|switch| switch.eval(&Arguments::at(&at, 0.0)).to_bits()).collect()
    };
    let (mut found, mut known) = (Vec::<(u32, Point, f64)>::new(), HashMap::new());
    let mut plain = vec![0.0; if switches.is_empty() { dofs } else { 0 }];
    with_workspace(|buffers, elements| {
        let located = weight.depends_on_space() || !switches.is_empty();
        cells.visit(None, located, buffers, &mut |block| {
            elements.sampler.load(block, &[], false);
            for (cell, values) in elements.sampler.sample(weight, block, 0.0).enumerate() {
                let size = block.rule.weight * block.shape(cell).measure;
                let shares = block.rule.spread(values.map(|value| size * value));
                for (corner, &dof) in block.dofs[cell][..block.rule.points].iter().enumerate() {
                    if switches.is_empty() {
                        plain[dof as usize] += shares[corner];
                        continue;
                    }
                    let inside = nudged(block.corner(cell, corner), block.point(cell, corner));
                    let at = *known.entry((dof, sides(inside))).or_insert_with_key(|(_, own)| {
                        found.push((
                            dof,
                            if sides(position(dof)) == *own { position(dof) } else { inside },
                            0.0,
                        ));
                        found.len() - 1
                    });
                    found[at].2 += shares[corner];
                }
            }
        });
    });
    let touched = (0..).zip(plain).filter(|(_, share)| *share > 0.0);
    found.extend(touched.map(|(dof, share)| (dof, position(dof), share)));
    let shapes = found
        .iter()
        .zip(0..)
        .map(|(site, at)| ([at; 2], Shape { measure: site.2, ..Shape::default() }));
    let points = found.iter().map(|site| site.1).collect();
    Simplices::with_shapes(1, points, shapes.collect(), |at| found[at as usize].0)
}

/// The integral of each corner's hat function over a cell or a facet, times a `weight`.
pub(crate) fn corner_shares(corners: &[Point], weight: &Formula) -> [f64; 4] {
    let rule = Rule::new(corners.len());
    let (points, size) = (rule.place(corners), rule.weight * Shape::measure_of(corners));
    let at =
        |q: usize| if q < rule.points { weight.eval(&Arguments::at(&points[q], 0.0)) } else { 0.0 };
    let mut shares = rule.spread([0, 1, 2, 3].map(|q| size * at(q)));
    shares[rule.points..].fill(0.0);
    shares
}

/// The pairs of points that face each other across some parted facets. A pair's gradient is the jump.
pub(crate) fn pairs(
    mesh: &Mesh,
    facets: impl Iterator<Item = [Corners; 2]>,
    weight: &Formula,
    dof_of_point: impl Fn(u32) -> u32,
) -> Simplices {
    let (mut pairs, gradients) = (Vec::new(), [[-1.0, 1.0, 0.0, 0.0], [0.0; 4], [0.0; 4]]);
    for [near, far] in facets {
        let shares = corner_shares(&mesh.positions(near)[..mesh.dimension], weight);
        let parted = (0..mesh.dimension).filter(|&corner| near[corner] != far[corner]);
        pairs.extend(
            parted.map(|at| ([near[at], far[at]], Shape { measure: shares[at], gradients })),
        );
    }
    Simplices::with_shapes(2, mesh.points.clone(), pairs, dof_of_point)
}
