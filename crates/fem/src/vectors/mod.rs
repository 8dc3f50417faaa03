//! Integrals against every hat function, for the forms that are evaluated at every step.
//!
//! They need no element matrix, so they run over lists of simplices, several at a time. As in any
//! assembly, each thread owns a range of rows and visits the blocks that touch it in one fixed order.

mod bricks;
mod cells;
mod integrand;
mod kernel;
mod nodes;

use std::cell::RefCell;
use std::ops::Range;

use parapod_problem::Variable;

use self::integrand::Integrand;
pub(crate) use self::kernel::Moment;
use self::kernel::{AtCorners, Evaluator, Lists};
use crate::domain::{Buffers, Domain};
use crate::form::Form;
use crate::numbering::State;
use crate::space::{Space, threads_for};

/// The memory of one thread.
#[derive(Default)]
struct Workspace {
    buffers: Buffers,
    lists: Lists,
    /// The solution and then the other variables of an integrand, and what is added to the rows.
    values: Vec<AtCorners>,
    sums: AtCorners,
    line: Vec<f64>,
    evaluator: Evaluator,
}

/// The states for [`Workspace::values`], each with its place there.
fn states<'a>(
    integrand: &'a Integrand,
    own: State<'a>,
) -> impl Iterator<Item = (usize, State<'a>)> {
    let others = integrand.others.iter().map(move |&index| own.other(index));
    [own].into_iter().chain(others).enumerate().skip(usize::from(!integrand.uses_state()))
}

/// An integrand for each of some domains.
#[derive(Clone, Default)]
pub(crate) struct VectorForm(Vec<(usize, Integrand)>);

impl VectorForm {
    /// `load - operator u`, without streamline diffusion.
    pub fn residual(form: &Form) -> Self {
        let mut domains: Vec<usize> = form.coefficients.iter().map(|each| each.domain).collect();
        domains.sort_unstable();
        domains.dedup();
        let on = |domain| form.coefficients.iter().filter(move |each| each.domain == domain);
        Self(domains.into_iter().map(|domain| (domain, Integrand::residual(on(domain)))).collect())
    }

    /// The sums of the rows and of the columns of its Jacobian, as if no value were prescribed.
    pub fn jacobian_sums(&self) -> [Self; 2] {
        [Integrand::row_sums, Integrand::column_sums]
            .map(|sums| Self(self.0.iter().map(|(domain, each)| (*domain, sums(each))).collect()))
    }

    /// Whether its Jacobian is a weighted mass matrix.
    pub fn is_pointwise(&self) -> bool {
        let has_gradient = |each: &Integrand| Variable::GRADIENT.iter().any(|&v| each.uses(v));
        self.0.iter().all(|(_, each)| each.fluxes.is_empty() && !has_gradient(each))
    }

    /// Adds to `out`, which has an entry for each unknown.
    pub fn add(&self, space: &Space, moment: Moment, out: &mut [f64]) {
        let simplices = self.0.iter().map(|(domain, _)| space.domains[*domain].len()).sum();
        self.add_rows(space, moment, (0..space.unknowns, out), threads_for(simplices));
    }

    fn add_rows(
        &self,
        space: &Space,
        moment: Moment,
        (rows, out): (Range<usize>, &mut [f64]),
        threads: usize,
    ) {
        thread_local!(static WORKSPACE: RefCell<Workspace> = RefCell::default());
        if threads > 1 && rows.len() >= threads {
            let (fewer, half) = (threads / 2, rows.len() * (threads / 2) / threads);
            let (middle, (low, high)) = (rows.start + half, out.split_at_mut(half));
            rayon::join(
                || self.add_rows(space, moment, (rows.start..middle, low), fewer),
                || self.add_rows(space, moment, (middle..rows.end, high), threads - fewer),
            );
            return;
        }
        WORKSPACE.with_borrow_mut(|workspace| {
            for (domain, integrand) in &self.0 {
                let target = (&rows, &mut *out);
                let count = workspace.values.len().max(1 + integrand.others.len());
                workspace.values.resize_with(count, AtCorners::default);
                match &space.domains[*domain] {
                    Domain::Lattice(lattice, numbering) => {
                        let mesh = (lattice, &numbering.dof_of_node[..]);
                        workspace.add_bricks(integrand, mesh, moment, target);
                    }
                    Domain::Listed(nodes) if nodes.corners == 1 => {
                        workspace.add_nodes(integrand, nodes, moment, target);
                    }
                    Domain::Listed(cells) => workspace.add_cells(integrand, cells, moment, target),
                }
            }
        });
    }
}

impl VectorForm {
    /// One for each variable that has any of some sources, with its index.
    pub fn of_sources(sources: &Form) -> Vec<(usize, Self)> {
        sources
            .pairs()
            .into_iter()
            .map(|pair| (pair[0], Self::residual(&sources.of(pair))))
            .collect()
    }
}
