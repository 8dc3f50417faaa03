//! The prescribed values, less a centre, as a few fixed profiles with amplitudes that vary in time.

use parapod_problem::{Formula, Point as Arguments, Variable};

use crate::geometry::Point;
use crate::numbering::{Fixed, Prescribed};
use crate::time::Separator;

/// Nodes at which the separation of one formula is checked.
const MOST_SITES: usize = 4096;

/// What multiplies a profile.
pub(super) enum Amplitude {
    /// The value of a formula at one node, less the centre. Taking that difference first keeps an
    /// offset that the two share from costing digits.
    Level(Formula, Point),
    /// A function of time.
    Time(Formula),
}

impl Amplitude {
    pub fn at(&self, t: f64, centre: f64) -> f64 {
        match self {
            Self::Level(formula, position) => formula.eval(&Arguments::at(position, t)) - centre,
            Self::Time(formula) => formula.eval(&Arguments::time(t)),
        }
    }
}

#[derive(Default)]
pub(super) struct Profiles {
    pub amplitudes: Vec<Amplitude>,
    /// For each amplitude, a value at every prescribed node.
    pub values: Vec<Vec<f64>>,
    /// For each prescribed node, whether its formula does not separate, so that no profile has it.
    pub missing: Vec<bool>,
}

impl Profiles {
    pub fn new(nodes: &[Fixed], prescribed: &Prescribed, separator: &mut Separator) -> Self {
        let mut profiles = Self { missing: vec![false; nodes.len()], ..Self::default() };
        // All steady conditions form one group, under `None`, and so do those with one formula.
        let mut groups: Vec<(Option<&Formula>, Vec<usize>)> = Vec::new();
        let mut group_of = |formula| {
            let key = Some(formula).filter(|formula: &&Formula| formula.depends_on(Variable::T));
            groups.iter().position(|group| group.0 == key).unwrap_or_else(|| {
                groups.push((key, Vec::new()));
                groups.len() - 1
            })
        };
        let group_of: Vec<usize> = prescribed.0.iter().map(&mut group_of).collect();
        for (index, node) in nodes.iter().enumerate() {
            groups[group_of[node.boundary]].1.push(index);
        }
        for (formula, members) in groups {
            let Some(anchor) = members.first().map(|&index| &nodes[index]) else { continue };
            let mut add = |amplitude, value: &dyn Fn(&Fixed) -> f64| {
                let mut values = vec![0.0; nodes.len()];
                members.iter().for_each(|&index| values[index] = value(&nodes[index]));
                if values.iter().any(|&value| value != 0.0) {
                    profiles.amplitudes.push(amplitude);
                    profiles.values.push(values);
                }
            };
            let level = Amplitude::Level(prescribed.0[anchor.boundary].clone(), anchor.position);
            let Some(formula) = formula else {
                let base = prescribed.value(anchor, 0.0);
                add(level, &|_| 1.0);
                add(Amplitude::Time(Formula::constant(1.0)), &|node| {
                    prescribed.value(node, 0.0) - base
                });
                continue;
            };
            let sites = members.iter().step_by(members.len() / MOST_SITES + 1);
            let sites: Vec<Point> = sites.map(|&index| nodes[index].position).collect();
            let products = match separator.split(formula, &sites) {
                _ if !formula.depends_on_space() => Vec::new(),
                Ok(parts) if parts.unsteady.is_zero() => parts.products,
                _ => {
                    members.iter().for_each(|&index| profiles.missing[index] = true);
                    continue;
                }
            };
            add(level, &|_| 1.0);
            for product in products {
                let value = |node: &Fixed| product.space.eval(&Arguments::at(&node.position, 0.0));
                let base = value(anchor);
                add(Amplitude::Time(product.time), &|node| value(node) - base);
            }
        }
        profiles
    }
}
