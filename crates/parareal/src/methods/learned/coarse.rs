//! A coarse propagator with the fit added.

use parapod_linalg::vector;
use parapod_schedule::Failure;
use serde::{Deserialize, Serialize};

use super::fit::{Point, weights};
use super::samples::{Shelf, sketch};
use super::trial::tentatively;
use crate::config::{Config, Span};
use crate::fine::Fine;
use crate::sweep::{Coarse, Correction, Recipe, WILDEST_GAIN};
use crate::task::{Context, Read, Write};

/// The fit may move an entry by so many times what the start and `G` of it have moved there.
const BOLDEST: f64 = 4.0;

/// What the fit adds to an entry to which `G` adds `coarse`. An entry that is tiny but will grow, such as
/// the foot of a front, drowns in the fit's error; that shows in a bold move, or in the loss of a sign on
/// which the starts, the fine `end` and plain parareal agree. Such an entry is left to plain parareal.
fn restrained(learned: f64, coarse: f64, [old, new, end]: [f64; 3]) -> f64 {
    let (limit, plain) = (BOLDEST * (coarse.abs() + (new - old).abs()), end + coarse);
    let agrees = |value: f64| (value >= 0.0) == (plain >= 0.0);
    let flips = agrees(old) & agrees(new) & agrees(end) & !agrees(plain + learned);
    if flips | (learned.abs() > limit) { 0.0 } else { learned }
}

#[derive(Serialize, Deserialize)]
pub struct Fitted<C> {
    pub coarse: C,
    /// `F` of the old start.
    pub old_end: Read,
    /// `G` of the old start, and of the new one.
    pub old_image: Read,
    pub new_image: Write,
    /// Among them is the sample of the old start. Without any, this is plain parareal.
    pub shelves: Vec<Shelf>,
}

impl<C: Recipe> Recipe for Fitted<C> {
    const NAME: &str = "learned";

    fn name() -> String {
        format!("{}/{}", Self::NAME, C::NAME)
    }
}

impl<C> Fitted<C> {
    /// The miss at `start` less that at the old one.
    fn change_of_miss(
        &self,
        config: &Config,
        span: Span,
        start: &[f64],
        context: &mut Context<'_>,
    ) -> Result<Vec<f64>, Failure> {
        let stored = self.shelves.iter().map(|shelf| context.read(&shelf.sketches));
        let (stored, sketch) = (stored.collect::<Result<Vec<_>, _>>()?, sketch(start));
        let (mut points, mut homes) = (Vec::new(), Vec::new());
        for (shelf, stored) in self.shelves.iter().zip(&stored) {
            for (subinterval, row) in (shelf.from..).zip(stored.vector().chunks(2 * sketch.len())) {
                let ((start, miss), (from, to)) =
                    (row.split_at(sketch.len()), config.span(subinterval));
                points.push(Point { subinterval, pass: shelf.pass, steps: to - from, start, miss });
                homes.push(shelf);
            }
        }
        let own = (0..points.len()).filter(|&j| config.span(points[j].subinterval) == span);
        let old = own.max_by_key(|&j| points[j].pass);
        let mut weights =
            old.map_or(Vec::new(), |old| weights(&points, old, &sketch, config.is_autonomous()));
        weights.sort_unstable_by_key(|&(j, _)| j);

        let mut change = vec![0.0; start.len()];
        for together in weights.chunk_by(|a, b| std::ptr::eq(homes[a.0], homes[b.0])) {
            let shelf = homes[together[0].0];
            let misses = context.read(&shelf.misses)?;
            let row =
                |j: usize| &misses.vector()[(points[j].subinterval - shelf.from) * start.len()..];
            for &(j, weight) in together {
                vector::add_scaled(&mut change, weight, &row(j)[..start.len()]);
            }
        }
        Ok(change)
    }
}

impl<F: Fine, C: Coarse<F>> Coarse<F> for Fitted<C> {
    fn predict(
        &self,
        fine: &F,
        span: Span,
        start: &[f64],
        context: &mut Context<'_>,
    ) -> Result<Vec<f64>, Failure> {
        self.coarse.predict(fine, span, start, context)
    }

    fn difference(
        &self,
        fine: &F,
        span: Span,
        [new, old]: [&[f64]; 2],
        context: &mut Context<'_>,
    ) -> Result<Correction, Failure> {
        let image =
            tentatively([new, old], |start| self.coarse.predict(fine, span, start, context))?;
        let image = image.unwrap_or_else(|| vec![f64::NAN; new.len()]);
        let mut vector = vector::difference(&image, context.read(&self.old_image)?.vector());
        context.write_vector(&self.new_image, image)?;
        let is_wild =
            || vector::norm(&vector) > WILDEST_GAIN * vector::norm(&vector::difference(new, old));
        if !fine.config().is_black_box && is_wild() {
            return self.coarse.difference(fine, span, [new, old], context);
        }
        context.charge(|seconds| &mut seconds.coarse);
        let learned = self.change_of_miss(fine.config(), span, new, context)?;
        let end = context.read(&self.old_end)?;
        let ends = end.vector().iter().zip(new.iter().zip(old));
        for ((entry, learned), (&end, (&new, &old))) in vector.iter_mut().zip(learned).zip(ends) {
            *entry += restrained(learned, *entry, [old, new, end]);
        }
        context.charge(|seconds| &mut seconds.projection);
        Ok(Correction { vector, modes: 0 })
    }
}
