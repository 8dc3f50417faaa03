//! The quadrature of one block, on a list for each corner.

use parapod_problem::{Batch, Formula, Scratch, Values, Variable};

use super::integrand::Integrand;
use crate::domain::Block;
use crate::geometry::Shape;
use crate::lanes::{Lanes, in_lanes};
use crate::numbering::State;
use crate::sampler::Local;

/// When and for what solution to integrate, and the factor of the result.
#[derive(Clone, Copy)]
pub(crate) struct Moment<'a> {
    pub t: f64,
    pub state: State<'a>,
    pub factor: f64,
}

/// The shapes of a block's simplices.
trait Shapes: Copy {
    fn lanes<const W: usize>(self, at: usize, pick: impl Fn(&Shape) -> f64) -> Lanes<W>;
}

/// One for all.
impl Shapes for Shape {
    #[inline(always)]
    fn lanes<const W: usize>(self, _: usize, pick: impl Fn(&Shape) -> f64) -> Lanes<W> {
        Lanes([pick(&self); W])
    }
}

impl Shapes for &[Shape] {
    #[inline(always)]
    fn lanes<const W: usize>(self, at: usize, pick: impl Fn(&Shape) -> f64) -> Lanes<W> {
        let shapes = &self[at..at + W];
        Lanes::from_fn(|lane| pick(&shapes[lane]))
    }
}

/// Evaluates formulas at one quadrature point of each simplex.
#[derive(Default)]
pub(super) struct Evaluator {
    scratch: Scratch,
    spare: Vec<f64>,
}

impl Evaluator {
    /// One value for each simplex.
    pub fn list<'a>(
        &'a mut self,
        formula: &Formula,
        batch: &Batch<'a>,
        block: &Block,
    ) -> &'a [f64] {
        let values = formula.eval_batch(batch, &mut self.scratch);
        match values {
            Values::Full(all) | Values::Row(all) if all.len() == block.len() => all,
            _ => {
                self.spare.resize(block.len(), 0.0);
                values.expand(block.columns, &mut self.spare);
                &self.spare
            }
        }
    }
}

/// The memory that the quadrature works in. Every list has an entry for each simplex.
#[derive(Default)]
pub(super) struct Lists {
    own: Local,
    /// Those that the integrand names.
    others: Vec<Local>,
    evaluators: [Evaluator; 4],
    /// A coefficient summed over the quadrature points, and likewise the flux by axis.
    coefficient: Vec<f64>,
    flux: [Vec<f64>; 3],
}

/// A list for each corner of the simplices or bricks.
pub(super) type AtCorners = [Vec<f64>; 8];

/// What to integrate over a block.
#[derive(Clone, Copy)]
pub(super) struct Task<'a> {
    pub integrand: &'a Integrand,
    /// The integrand's value, in any of its forms.
    pub value: &'a Formula,
    pub block: &'a Block<'a>,
    pub moment: Moment<'a>,
}

/// The first `N` of some lists, each cut to `len`.
#[inline(always)]
fn cut<'a, const N: usize>(
    lists: impl IntoIterator<Item = &'a mut Vec<f64>>,
    len: usize,
) -> [&'a mut [f64]; N] {
    let mut lists = lists.into_iter();
    std::array::from_fn(|_| {
        let list = lists.next().expect("there is a list for each corner");
        list.resize(len, 0.0);
        &mut list[..len]
    })
}

#[inline(always)]
fn total<const W: usize, const C: usize>(lists: &[&[f64]; C], at: usize) -> Lanes<W> {
    let mut total = Lanes::load(lists[0], at);
    for list in &lists[1..] {
        total = total + Lanes::load(list, at);
    }
    total
}

impl Local {
    #[inline(always)]
    fn set<const C: usize>(
        &mut self,
        block: &Block,
        shapes: impl Shapes,
        values: [&[f64]; C],
        [uses_value, uses_gradient]: [bool; 2],
    ) {
        match uses_value {
            true => self.interpolate(block, values),
            false => self.u.iter_mut().for_each(Vec::clear),
        }
        match uses_gradient {
            true => self.differentiate(block, shapes, values),
            false => self.gradient.iter_mut().for_each(Vec::clear),
        }
    }

    fn interpolate<const C: usize>(&mut self, block: &Block, values: [&[f64]; C]) {
        let (len, rule) = (block.len(), block.rule);
        let (values, u) = (values.map(|list| &list[..len]), cut::<C>(&mut self.u, len));
        in_lanes!(len, |at, W| {
            let shared = total::<W, C>(&values, at) * rule.far;
            for q in 0..C {
                (shared + Lanes::load(values[q], at) * rule.excess).store(u[q], at);
            }
        });
    }

    /// Differences keep the gradient accurate when the solution has a large mean.
    fn differentiate<const C: usize>(
        &mut self,
        block: &Block,
        shapes: impl Shapes,
        values: [&[f64]; C],
    ) {
        let len = block.len();
        let (values, gradient) =
            (values.map(|list| &list[..len]), cut::<3>(&mut self.gradient, len));
        in_lanes!(len, |at, W| {
            let mut slopes = [Lanes::<W>::ZERO; 3];
            for a in 1..C {
                let rise = Lanes::load(values[a], at) - Lanes::load(values[0], at);
                for (axis, slope) in slopes[..C - 1].iter_mut().enumerate() {
                    *slope = *slope + rise * shapes.lanes(at, |shape| shape.gradients[axis][a]);
                }
            }
            for axis in 0..3 {
                slopes[axis].store(gradient[axis], at);
            }
        });
    }
}

impl Lists {
    /// Adds the integrals to `sums`, given the solution and then the other variables in `values`. Of
    /// each, the simplices' corners have the lists with the numbers in `corners`.
    pub fn integrate(
        &mut self,
        task: Task,
        corners: [usize; 4],
        (values, sums): (&[AtCorners], &mut AtCorners),
    ) {
        match task.block.rule.points {
            1 => self.with_corners::<1>(task, corners, values, sums),
            2 => self.with_corners::<2>(task, corners, values, sums),
            3 => self.with_corners::<3>(task, corners, values, sums),
            _ => self.with_corners::<4>(task, corners, values, sums),
        }
    }

    fn with_corners<const C: usize>(
        &mut self,
        task: Task,
        corners: [usize; 4],
        values: &[AtCorners],
        sums: &mut AtCorners,
    ) {
        let corners: [usize; C] = std::array::from_fn(|corner| corners[corner]);
        let sums = sums.get_disjoint_mut(corners).expect("a simplex has distinct corners");
        let (values, sums) = ((values, corners), cut(sums, task.block.len()));
        match task.block.shapes {
            [shared] => self.with_shapes(task, *shared, values, sums),
            own => self.with_shapes(task, own, values, sums),
        }
    }

    fn with_shapes<const C: usize>(
        &mut self,
        task: Task,
        shapes: impl Shapes,
        (values, corners): (&[AtCorners], [usize; C]),
        mut sums: [&mut [f64]; C],
    ) {
        let Task { integrand, block, .. } = task;
        let of = |variable: usize| corners.map(|at| &values[variable][at][..]);
        self.own.set(
            block,
            shapes,
            of(0),
            [integrand.uses(Variable::U), integrand.uses_gradient()],
        );
        self.others.resize_with(self.others.len().max(integrand.others.len()), Local::default);
        for (at, (local, &index)) in self.others.iter_mut().zip(&integrand.others).enumerate() {
            let [u, x, y, z] = Variable::of(index).map(|variable| integrand.uses(variable));
            local.set(block, shapes, of(1 + at), [u, x || y || z]);
        }
        if !task.value.is_zero() {
            self.add_value(task, shapes, &mut sums);
        }
        if !task.integrand.fluxes.is_empty() {
            self.add_fluxes(task, shapes, &mut sums);
        }
    }

    fn add_value<const C: usize>(
        &mut self,
        task: Task,
        shapes: impl Shapes,
        sums: &mut [&mut [f64]; C],
    ) {
        let (len, rule) = (task.block.len(), task.block.rule);
        let others = others_at::<C>(&self.others, task);
        let values = sample::<C>(task.value, task, (&self.own, &others), &mut self.evaluators);
        let (values, sums) =
            (values.map(|list| &list[..len]), sums.each_mut().map(|s| &mut s[..len]));
        let factor = task.moment.factor * rule.weight;
        in_lanes!(len, |at, W| {
            let weight = shapes.lanes::<W>(at, |shape| shape.measure) * factor;
            let (shared, own) = (total(&values, at) * (weight * rule.far), weight * rule.excess);
            for a in 0..C {
                (shared + Lanes::load(values[a], at) * own).add_to(sums[a], at);
            }
        });
    }

    fn add_fluxes<const C: usize>(
        &mut self,
        task: Task,
        shapes: impl Shapes,
        sums: &mut [&mut [f64]; C],
    ) {
        let len = task.block.len();
        let ([summed], mut flux) =
            (cut([&mut self.coefficient], len), cut::<3>(&mut self.flux, len));
        flux[..C - 1].iter_mut().for_each(|list| list.fill(0.0));
        let others = others_at::<C>(&self.others, task);
        for term in &task.integrand.fluxes {
            let fields = (&self.own, &others);
            let values = sample::<C>(&term.coefficient, task, fields, &mut self.evaluators);
            in_lanes!(len, |at, W| { total::<W, C>(&values, at).store(summed, at) });
            for &(test, trial) in term.axes.iter().filter(|axes| axes.0 + 1 < C) {
                let (flux, slopes) =
                    (&mut *flux[test], trial.map(|axis| &self.own.gradient[axis][..len]));
                in_lanes!(len, |at, W| {
                    let coefficient = Lanes::<W>::load(summed, at);
                    match slopes {
                        Some(slopes) => (coefficient * Lanes::load(slopes, at)).add_to(flux, at),
                        None => coefficient.add_to(flux, at),
                    }
                });
            }
        }
        let (factor, sums) =
            (-task.moment.factor * task.block.rule.weight, sums.each_mut().map(|s| &mut s[..len]));
        in_lanes!(len, |at, W| {
            let weight = shapes.lanes::<W>(at, |shape| shape.measure) * factor;
            #[allow(clippy::needless_range_loop, reason = "it indexes the gradients too")]
            for a in 0..C {
                let mut through = Lanes::ZERO;
                for (axis, flux) in flux[..C - 1].iter().enumerate() {
                    let slope = shapes.lanes(at, |shape| shape.gradients[axis][a]);
                    through = through + Lanes::load(flux, at) * slope;
                }
                (through * weight).add_to(sums[a], at);
            }
        });
    }
}

#[inline(always)]
fn others_at<'a, const C: usize>(others: &'a [Local], task: Task) -> [Vec<Values<'a>>; C] {
    std::array::from_fn(|q| Local::as_others(others, &task.integrand.others, q))
}

/// A formula at each quadrature point, given the variables there.
fn sample<'a, const C: usize>(
    formula: &Formula,
    task: Task<'a>,
    (own, others): (&'a Local, &'a [Vec<Values<'a>>; C]),
    evaluators: &'a mut [Evaluator; 4],
) -> [&'a [f64]; C] {
    let mut evaluators = evaluators.iter_mut();
    std::array::from_fn(|q| {
        let batch = own.in_batch(task.block.batch(q, task.moment.t), q).with_others(&others[q]);
        evaluators.next().expect("a rule has four points at most").list(formula, &batch, task.block)
    })
}
