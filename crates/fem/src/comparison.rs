//! Comparing solutions of one problem on two meshes.

use parapod_problem::Point as Arguments;

use crate::Discretisation;
use crate::body::Geometry;
use crate::geometry::{Rule, signed_measure};
use crate::unfolded::Unfolded;

/// The L2 norms of a function.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub struct Norms {
    /// Of the function itself.
    pub whole: f64,
    /// Of the function less its mean.
    pub spread: f64,
}

fn interpolate(values: &[f64], from: &Geometry, onto: &Geometry) -> Vec<f64> {
    let at_nodes = |own| {
        let own: &[f64] = own;
        (0..onto.node_count())
            .map(move |node| from.interpolation_at(onto, node).map(|(at, w)| w * own[at]).sum())
    };
    values.chunks(from.node_count()).flat_map(at_nodes).collect()
}

impl Discretisation {
    /// Interpolates [`Self::nodal_values`] at the nodes of another, whose mesh is the same box with
    /// other counts of cells, or the same file with another `refine`.
    pub fn interpolate(&self, values: &[f64], onto: &Self) -> Vec<f64> {
        let Some((own, other)) = self.field().zip(onto.field()) else { return values.to_vec() };
        let mut from = &*own.levels[0].geometry;
        let cells = from.cell_count();
        // A refined mesh knows only the one that it was made of.
        let is_between =
            |mesh: &&Geometry| matches!(mesh, Geometry::File(_)) && mesh.cell_count() > cells;
        let between = other.levels[1..].iter().rev().map(|level| &*level.geometry);
        let mut values = values.to_vec();
        for onto in between.filter(is_between).chain([&*other.levels[0].geometry]) {
            (values, from) = (interpolate(&values, from, onto), onto);
        }
        values
    }

    /// Those of the piecewise linear functions with these values at the nodes, over the solid that
    /// the mesh stands for. `None` for a matrix system.
    pub fn norms(&self, functions: &[&[f64]]) -> Option<Vec<Norms>> {
        let mesh = Unfolded(&self.field()?.levels[0].geometry);
        let solid = self.problem.pde()?.mesh.symmetry.map(|symmetry| symmetry.weight());
        let (rule, mut volume) = (Rule::new(mesh.dimension() + 1), 0.0);
        // The moments are about one of the values, so that an offset costs no digits of the spread.
        let mut moments = vec![[0.0; 2]; functions.len()];
        for cell in 0..mesh.cell_count() {
            let points = mesh.cell(cell);
            let (corners, nodes) =
                (points.map(|at| mesh.point(at)), points.map(|at| mesh.node(at)));
            let corners = &corners[..rule.points];
            let mut weights = [rule.weight * signed_measure(corners).abs(); 4];
            if let Some(solid) = &solid {
                for (weight, at) in weights.iter_mut().zip(rule.place(corners)) {
                    *weight *= solid.eval(&Arguments::at(&at, 0.0));
                }
            }
            let weights = &weights[..rule.points];
            volume += weights.iter().sum::<f64>();
            for (values, [first, second]) in functions.iter().zip(&mut moments) {
                let rise = |at| if at < rule.points { values[nodes[at]] - values[0] } else { 0.0 };
                for (weight, value) in weights.iter().zip(rule.spread([0, 1, 2, 3].map(rise))) {
                    *first += weight * value;
                    *second += weight * value * value;
                }
            }
        }
        let norms = |(values, [first, second]): (&&[f64], [f64; 2])| {
            let spread = (second - first * first / volume).abs().sqrt();
            Norms { whole: spread.hypot((values[0] + first / volume) * volume.sqrt()), spread }
        };
        Some(functions.iter().zip(moments).map(norms).collect())
    }
}
