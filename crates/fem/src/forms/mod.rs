//! Integrals and probes from a few quadratic and linear forms of the unknowns.
//!
//! The solution is `centre + w`. At the unknowns `w` is the caller's `v`, and at the prescribed
//! nodes it is a sum of profiles times amplitudes. An integrand is expanded about the centre, so
//! that only `w` is ever squared.

mod assemble;
mod edges;
mod profiles;
mod sums;
mod terms;

use std::sync::Arc;

use parapod_problem::{Formula, Point as Arguments, TimeGrid, Variable};
use parapod_system::Forms;

use self::assemble::Cells;
pub(crate) use self::edges::Edges;
use self::profiles::{Amplitude, Profiles};
use self::sums::{Needed, Sum};
use crate::geometry::Point;
use crate::graph::Graph;
use crate::lanes::{self, widened};
use crate::numbering::Prescribed;
use crate::parallel;
use crate::space::Space;
use crate::time::Separator;

/// Whether so many dense vectors are few, or else take at most half a gigabyte.
pub(crate) fn has_room(vectors: usize, unknowns: usize) -> bool {
    vectors <= 64 || vectors.saturating_mul(unknowns) <= 1 << 26
}

/// What is observed, and on which mesh.
pub(crate) struct Subject {
    pub space: Arc<Space>,
    /// The number of domains that consist of cells.
    pub zones: usize,
    /// The pattern of the mass matrix.
    pub pattern: Arc<Graph>,
    /// Positions spread over the cells.
    pub sites: Arc<[Point]>,
    pub grid: TimeGrid,
    pub values: Prescribed,
    pub integrands: Vec<Formula>,
    /// Degrees of freedom and their weights.
    pub probes: Vec<Vec<(u32, f64)>>,
}

/// A linear form of `w`.
struct Linear {
    /// The index of its vector on the unknowns, unless that is zero.
    vector: Option<usize>,
    /// Its value for each profile.
    of_profiles: Vec<f64>,
}

impl Linear {
    /// Takes the form's value at every degree of freedom, and adds its vector to `forms`.
    fn new(mut values: Vec<f64>, profiles: &Profiles, forms: &mut Forms) -> Self {
        let fixed = values.split_off(values.len() - profiles.missing.len());
        let apply = |profile: &Vec<f64>| profile.iter().zip(&fixed).map(|(a, b)| a * b).sum();
        let vector = values.iter().any(|&value| value != 0.0).then(|| {
            forms.vectors.push(values);
            forms.vectors.len() - 1
        });
        Self { vector, of_profiles: profiles.values.iter().map(apply).collect() }
    }

    fn of_unknowns(&self, linear: &[f64]) -> f64 {
        self.vector.map_or(0.0, |index| linear[index])
    }

    fn of_prescribed(&self, amplitudes: &[f64]) -> f64 {
        self.of_profiles.iter().zip(amplitudes).map(|(value, amplitude)| value * amplitude).sum()
    }
}

/// The forms of a [`Subject`], and how its quantities follow from their values.
pub(crate) struct Recipe {
    pub forms: Forms,
    amplitudes: Vec<Amplitude>,
    constants: Vec<f64>,
    linear: Vec<Linear>,
    /// For each matrix and each profile, the bilinear form of that profile and `w`.
    couplings: Vec<Vec<Linear>>,
    integrals: Vec<Sum>,
    /// The probes' vectors follow all others, from this index.
    first_probe: usize,
}

impl Recipe {
    /// `None` if an integrand is not at most quadratic, if it or a prescribed value that it reaches
    /// does not separate in time and space, or if the vectors would be too many.
    pub fn new(subject: &Subject) -> Option<Self> {
        let Subject { space, grid, .. } = subject;
        let (mut separator, mut needed) = (Separator::new(*grid), Needed::default());
        let integrals = subject.integrands.iter().map(|integrand| {
            needed.add(&terms::split(integrand, &mut separator, &subject.sites)?, *grid)
        });
        let integrals = integrals.collect::<Option<Vec<_>>>()?;
        let profiles = Profiles::new(&space.fixed, &subject.values, &mut separator);
        let vectors = needed.linear.len() + needed.quadratic.len() * profiles.values.len();
        has_room(vectors + subject.probes.len(), space.unknowns).then_some(())?;

        let (cells, mut forms) = (Cells { space, zones: subject.zones }, Forms::default());
        let mut linear = Vec::new();
        for values in parallel::map(&needed.linear, |moment| cells.vector(moment)) {
            let mut fixed = values[space.unknowns..].iter().zip(&profiles.missing);
            fixed.all(|(&value, &missing)| value == 0.0 || !missing).then_some(())?;
            linear.push(Linear::new(values, &profiles, &mut forms));
        }
        let bilinear: Vec<_> = needed.quadratic.iter().map(|moments| cells.form(moments)).collect();
        let mut couplings = Vec::new();
        for each in parallel::map(&bilinear, |form| cells.couplings(form, &profiles)) {
            let each = each?.into_iter().map(|values| Linear::new(values, &profiles, &mut forms));
            couplings.push(each.collect());
        }
        forms.matrices = parallel::map(&bilinear, |form| cells.matrix(form, &subject.pattern));
        let first_probe = forms.vectors.len();
        for weights in &subject.probes {
            let mut vector = vec![0.0; space.unknowns];
            let free = weights.iter().filter(|&&(dof, _)| (dof as usize) < space.unknowns);
            free.for_each(|&(dof, weight)| vector[dof as usize] += weight);
            forms.vectors.push(vector);
        }
        let constants = parallel::map(&needed.constants, |moment| cells.vector(moment)[0]);
        let amplitudes = profiles.amplitudes;
        Some(Self { forms, amplitudes, constants, linear, couplings, integrals, first_probe })
    }

    /// The product of each vector with `v`.
    pub fn linear_forms(&self, v: &[f64]) -> Vec<f64> {
        parallel::map(&self.forms.vectors, |vector| widened!(lanes::dot(vector, v)))
    }

    /// Overwrites `values` with the integrals and then the probes, given the values of the forms.
    pub fn evaluate(
        &self,
        subject: &Subject,
        (t, centre): (f64, f64),
        (quadratic, linear): (&[f64], &[f64]),
        values: &mut [f64],
    ) {
        let amplitudes: Vec<f64> = self.amplitudes.iter().map(|each| each.at(t, centre)).collect();
        let form = |degree: usize, index: usize| match degree {
            0 => self.constants[index],
            1 => {
                let form = &self.linear[index];
                form.of_unknowns(linear) + form.of_prescribed(&amplitudes)
            }
            // B(v + g, v + g) = B(v, v) + 2 B(g, v) + B(g, g) for the prescribed part g.
            _ => {
                let prescribed = self.couplings[index].iter().zip(&amplitudes).map(|(form, by)| {
                    by * (2.0 * form.of_unknowns(linear) + form.of_prescribed(&amplitudes))
                });
                quadratic[index] + prescribed.sum::<f64>()
            }
        };
        let at = Arguments::time(t).with(Variable::U, centre);
        let (integrals, probes) = values.split_at_mut(self.integrals.len());
        for (value, sum) in integrals.iter_mut().zip(&self.integrals) {
            *value = 0.0;
            for (degree, terms) in sum.iter().enumerate() {
                for (index, factor) in terms {
                    *value += factor.eval(&at) * form(degree, *index);
                }
            }
        }
        let space = &subject.space;
        let without_v = |dof: u32| match (dof as usize).checked_sub(space.unknowns) {
            Some(node) => subject.values.value(&space.fixed[node], t),
            None => centre,
        };
        let of_v = &linear[self.first_probe..];
        for ((value, weights), of_v) in probes.iter_mut().zip(&subject.probes).zip(of_v) {
            *value = of_v + weights.iter().map(|&(dof, by)| by * without_v(dof)).sum::<f64>();
        }
    }
}
