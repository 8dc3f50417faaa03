//! A content, or a capacity that changes, summed around each node.

use parapod_problem::{Formula, Point as Arguments, Variable};

use crate::domain::Domain;
use crate::geometry::Point;
use crate::graph::Graph;
use crate::sampler::finite_or_flat;

/// Halving reaches adjacent numbers long before this.
const MOST_ROUNDS: usize = 400;

struct Site {
    zone: usize,
    position: Point,
    /// Of its node's volume.
    share: f64,
}

pub(crate) struct NodalStorage {
    pub is_content: bool,
    /// The content or the capacity of each zone, and its derivative by `u`.
    formulas: Vec<[Formula; 2]>,
    sites: Vec<Site>,
    sites_of_node: Graph,
    pub volumes: Vec<f64>,
}

impl NodalStorage {
    /// Takes a formula and a domain of nodes for each zone.
    pub fn new(is_content: bool, formulas: Vec<Formula>, domains: &[Domain], nodes: usize) -> Self {
        let (mut sites, mut dofs, mut volumes) = (Vec::new(), Vec::new(), vec![0.0; nodes]);
        for (zone, domain) in domains.iter().enumerate() {
            let Domain::Listed(points) = domain else { continue };
            for (at, (corners, shape)) in points.dofs.iter().zip(&points.shapes).enumerate() {
                sites.push(Site { zone, position: points.position(at), share: shape.measure });
                dofs.push(corners[0]);
                volumes[corners[0] as usize] += shape.measure;
            }
        }
        sites.iter_mut().zip(&dofs).for_each(|(site, &dof)| site.share /= volumes[dof as usize]);
        let with_slope = |formula: Formula| [formula.clone(), formula.derivative(Variable::U)];
        let formulas = formulas.into_iter().map(with_slope).collect();
        let sites_of_node = Graph::from_pairs(nodes, dofs.iter().copied().zip(0..));
        Self { is_content, formulas, sites, sites_of_node, volumes }
    }

    /// Its mean around a node, and the derivative of that by `u`.
    pub fn at(&self, node: usize, (t, u): (f64, f64), others: &[f64]) -> [f64; 2] {
        let sites = self.sites_of_node.row(node).iter().map(|&at| &self.sites[at as usize]);
        sites.fold([0.0; 2], |sums, site| {
            let at = Arguments::at(&site.position, t).with(Variable::U, u);
            [0, 1].map(|part| {
                sums[part] + site.share * self.formulas[site.zone][part].eval_with(&at, others)
            })
        })
    }

    /// The `u` at which the mean of `u` and `content / capacity` is `level`, and its derivative by the
    /// level. Within a jump of the content, or beyond the range in which that is defined, `u` stands
    /// still. The search starts from a `known` value in that range. NaN if the content falls.
    pub fn solution(&self, node: usize, level: f64, capacity: f64, known: f64) -> (f64, f64) {
        let excess = |u: f64| {
            let [content, slope] = self.at(node, (0.0, u), &[]).map(|value| value / capacity);
            let noise = 2.0 * f64::EPSILON * (u.abs() + content.abs());
            ((u - level) + (content - level), 1.0 + slope, noise)
        };
        let (mut u, (mut miss, mut slope, mut noise)) = (known, excess(known));
        if !miss.is_finite() {
            return (f64::NAN, f64::NAN);
        }
        // The slope is at least 1.
        let (mut low, mut high) =
            if miss > 0.0 { (u - 2.0 * miss, u) } else { (u, u - 2.0 * miss) };
        // Jumps are mostly at zero, or at the known value, where a whole body may start.
        let mut likely = [0.0, known]
            .into_iter()
            .flat_map(|at| [at, (at + 1e-300).next_up(), (at - 1e-300).next_down()]);
        let mut before = f64::INFINITY;
        for _ in 0..MOST_ROUNDS {
            if miss.is_finite()
                && miss.abs() <= noise.max(f64::EPSILON * (slope * u).abs().min(1e3 * level.abs()))
            {
                let is_falling = slope < 1.0 - 1e-9;
                return if is_falling {
                    (f64::NAN, f64::NAN)
                } else {
                    (u, finite_or_flat(2.0 / slope))
                };
            }
            let is_above = if miss.is_nan() { u > known } else { miss > 0.0 };
            *(if is_above { &mut high } else { &mut low }) = u;
            let (newton, middle) = (u - miss / slope, low / 2.0 + high / 2.0);
            let is_trusted = low < newton && newton < high && miss.abs() < before / 2.0;
            before = miss.abs();
            u = match () {
                () if is_trusted => newton,
                () if middle <= low || middle >= high || high - low <= 1e-17 * level.abs() => break,
                () => likely.find(|&at| low < at && at < high).unwrap_or(middle),
            };
            (miss, slope, noise) = excess(u);
        }
        let defined = [low, high].into_iter().filter(|&end| excess(end).0.is_finite());
        (defined.min_by(|a, b| a.abs().total_cmp(&b.abs())).unwrap_or(f64::NAN), 0.0)
    }
}
