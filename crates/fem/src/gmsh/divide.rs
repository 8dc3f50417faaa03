//! Dividing the simplices of an element of higher order between its nodes.
//!
//! The nodes of an element of order p are a lattice. A simplex between its corners is divided evenly
//! into p^d smaller ones, whose corners all lie on that lattice. Two simplices divide the face that they
//! share alike, so what was conforming stays so.

use std::collections::{BTreeMap, HashMap};

use super::cut::Piece;
use super::kinds::{Form, Steps};
use crate::geometry::{Corners, Point, minus, norm, signed_measure};
use crate::mesh::{Blend, TwinMap};

/// Stands for a node that no cell uses.
pub(super) const UNUSED: u32 = u32::MAX;

/// A node as the corners around it, each with its weight, which every cell that has it agrees on.
type Address = [(u32, i32); 4];

fn address(corners: Corners, weights: [i32; 4]) -> Address {
    let mut address = [0, 1, 2, 3]
        .map(|at| if weights[at] > 0 { (corners[at], weights[at]) } else { (UNUSED, 0) });
    address.sort_unstable();
    address
}

/// The even division of a simplex, after Freudenthal.
struct Pattern {
    /// For each node, the weights of the corners, which sum to the order.
    weights: Vec<[i32; 4]>,
    /// Each has the orientation of the whole.
    simplices: Vec<[usize; 4]>,
}

impl Pattern {
    /// The simplex is `order >= x >= y >= z >= 0`, and each piece a path through a unit cube.
    fn new(dimension: usize, order: i32) -> Self {
        let range = |axis: usize, most: i32| 0..=if axis < dimension { most } else { 0 };
        let nodes: Vec<Steps> = range(0, order)
            .flat_map(|x| range(1, x).flat_map(move |y| range(2, y).map(move |z| [x, y, z])))
            .collect();
        let paths = [[0, 1, 2], [1, 0, 2], [0, 2, 1], [1, 2, 0], [2, 0, 1], [2, 1, 0]];
        let along = |start: usize, path: &[usize; 3]| {
            let (mut at, mut simplex) = (nodes[start], [start; 4]);
            for (corner, &axis) in simplex[1..=dimension].iter_mut().zip(path) {
                at[axis] += 1;
                *corner = nodes.binary_search(&at).ok()?;
            }
            if signed_measure(&simplex.map(|node| nodes[node].map(f64::from))[..=dimension]) < 0.0 {
                simplex.swap(0, 1);
            }
            Some(simplex)
        };
        let paths = &paths[..[1, 1, 2, 6][dimension]];
        let starts = (0..nodes.len()).flat_map(|start| paths.iter().map(move |path| (start, path)));
        Self {
            simplices: starts.filter_map(|(start, path)| along(start, path)).collect(),
            weights: nodes.iter().map(|&[x, y, z]| [order - x, x - y, y - z, z]).collect(),
        }
    }
}

pub(super) struct Divider {
    order: i32,
    /// By dimension.
    patterns: [Pattern; 4],
    /// For each form, the index of the node at each place of its lattice.
    indices: [Vec<u16>; 8],
    has_twins: Vec<bool>,
    /// The nodes that were added, and those that may have periodic twins.
    known: BTreeMap<Address, u32>,
    /// The given points, and then the added ones.
    pub points: Vec<Point>,
    /// What each added point is made of.
    pub blends: Vec<Blend>,
}

fn flat([x, y, z]: Steps, order: i32) -> usize {
    ((z * (order + 1) + y) * (order + 1) + x) as usize
}

impl Divider {
    pub fn new(order: u8, points: Vec<Point>, twins: &[TwinMap]) -> Self {
        let order = i32::from(order);
        let indices = Form::ALL.map(|form| {
            let mut indices = vec![0; flat([order; 3], order) + 1];
            form.nodes(order)
                .into_iter()
                .zip(0..)
                .for_each(|(at, node)| indices[flat(at, order)] = node);
            indices
        });
        let mut has_twins = vec![false; points.len()];
        let paired = twins.iter().flatten().flat_map(|&(from, to)| [from, to]);
        paired.for_each(|point| has_twins[point as usize] = true);
        let patterns = [0, 1, 2, 3].map(|dimension| Pattern::new(dimension, order));
        Self {
            order,
            patterns,
            indices,
            has_twins,
            known: BTreeMap::new(),
            points,
            blends: Vec::new(),
        }
    }

    /// Where an element that lacks a node would have it: where straight edges put it, moved by as
    /// much as each edge bulges beside it. On a quadrangle that is the Coons patch.
    fn blend(&self, form: Form, nodes: &[u32], at: Steps) -> Blend {
        let (order, corners) = (self.order as usize, form.corners().len());
        let straight: Vec<f64> = (0..corners).map(|it| form.weight(it, at, self.order)).collect();
        let is_in_simplex =
            form.is_simplex() || straight.iter().filter(|&&weight| weight > 0.0).count() == 3;
        let mut weights = straight.clone();
        weights.resize(nodes.len(), 0.0);
        for (edge, &[a, b]) in form.edges().iter().enumerate() {
            if straight[a] == 0.0 || straight[b] == 0.0 {
                continue;
            }
            let near = straight[a] + straight[b];
            let (factor, along) =
                (if is_in_simplex { near * near } else { near }, straight[b] / near);
            let steps = along * order as f64;
            let node = |step: usize| match step {
                0 => a,
                _ if step >= order => b,
                _ => corners + edge * (order - 1) + step - 1,
            };
            weights[node(steps as usize)] += factor * (1.0 - steps.fract());
            weights[node(steps as usize + 1)] += factor * steps.fract();
            weights[a] -= factor * (1.0 - along);
            weights[b] -= factor * along;
        }
        nodes.iter().copied().zip(weights).filter(|&(_, weight)| weight != 0.0).collect()
    }

    fn add(&mut self, blend: Blend) -> u32 {
        // Offsets keep a coordinate exact that all the points share.
        let origin = self.points[blend[0].0 as usize];
        let offset = |axis: usize| -> f64 {
            let term = |&(at, weight): &(u32, f64)| {
                weight * (self.points[at as usize][axis] - origin[axis])
            };
            blend.iter().map(term).sum()
        };
        self.points.push([0, 1, 2].map(|axis| origin[axis] + offset(axis)));
        self.blends.push(blend);
        self.points.len() as u32 - 1
    }

    /// The pattern joins the middles of the edges 0-2 and 1-3 of a tetrahedron. The shortest of the
    /// three such lines keeps the pieces in shape.
    fn turned(&self, nodes: &[u32], [a, b, c, d]: Piece) -> Piece {
        let length = |piece: Piece| {
            let [a, b, c, d] = piece.map(|corner| self.points[nodes[corner] as usize]);
            norm(minus(minus(a, b), minus(d, c)))
        };
        let shorter = |best, other| if length(other) < 0.99 * length(best) { other } else { best };
        [[a, c, b, d], [a, b, d, c]].into_iter().fold([a, b, c, d], shorter)
    }

    /// Appends the parts of one piece of an element. A cell adds the nodes that it lacks, and is
    /// `false` if its curved edges turn a part over.
    pub fn divide(
        &mut self,
        (form, nodes, is_cell): (Form, &[u32], bool),
        piece: Piece,
        simplices: &mut Vec<Corners>,
    ) -> bool {
        let dimension = form.dimension();
        let piece = if dimension == 3 { self.turned(nodes, piece) } else { piece };
        let piece = [0, 1, 2, 3].map(|at| piece[at.min(dimension)]);
        let (corners, units) = (piece.map(|at| nodes[at]), piece.map(|at| form.corners()[at]));
        let mut found = Vec::with_capacity(self.patterns[dimension].weights.len());
        for index in 0..self.patterns[dimension].weights.len() {
            let weights = self.patterns[dimension].weights[index];
            let at = [0, 1, 2].map(|axis| (0..4).map(|it| weights[it] * units[it][axis]).sum());
            let listed = nodes.get(usize::from(self.indices[form as usize][flat(at, self.order)]));
            let is_paired = |it: usize| weights[it] == 0 || self.has_twins[corners[it] as usize];
            if let Some(&point) = listed {
                if is_cell && (0..4).all(is_paired) {
                    self.known.insert(address(corners, weights), point);
                }
                found.push(point);
                continue;
            }
            let address = address(corners, weights);
            if is_cell && !self.known.contains_key(&address) {
                let point = self.add(self.blend(form, nodes, at));
                self.known.insert(address, point);
            }
            found.push(self.known.get(&address).copied().unwrap_or(UNUSED));
        }
        let (first, parts) = (simplices.len(), &self.patterns[dimension].simplices);
        let padded = |part: &[usize; 4]| {
            [0, 1, 2, 3].map(|at| if at <= dimension { found[part[at]] } else { 0 })
        };
        simplices.extend(parts.iter().map(padded));
        let measure = |simplex: &Corners| {
            signed_measure(&simplex.map(|at| self.points[at as usize])[..=dimension])
        };
        !is_cell || {
            let mean = measure(&corners) / parts.len() as f64;
            simplices[first..].iter().all(|part| measure(part) / mean > 1e-6)
        }
    }

    /// Adds to a map the nodes between the corners that it relates. A file need not list them, and
    /// cannot list those that were added.
    pub fn extend(&self, map: &mut TwinMap) {
        let images: HashMap<u32, u32> = map.iter().copied().collect();
        let pair = |(own, &point): (&Address, &u32)| {
            let mut image = *own;
            for (corner, _) in image.iter_mut().filter(|it| it.1 > 0) {
                *corner = *images.get(corner)?;
            }
            image.sort_unstable();
            (!images.contains_key(&point)).then_some((point, *self.known.get(&image)?))
        };
        map.extend(self.known.iter().filter_map(pair));
    }
}
