//! `[time]` and `[parareal]`.

use std::f64::consts::SQRT_2;

use super::values::{Reader, Section, choice};
use crate::document::Value;
use crate::{Error, MAX_STEPS, Method, Parareal, Scheme, TimeGrid, schema, show};

impl Reader<'_> {
    pub fn time(&mut self, value: &Value) -> Result<(TimeGrid, Scheme), Error> {
        let section = Section::new(value, schema::TIME)?;
        if section.flag("steady")? {
            section.refuse(&["end", "step", "scheme", "loads"], "`steady`")?;
            self.is_steady = true;
            return Ok((self.grid, Scheme::Steady));
        }
        let end = self.positive(section.require("end")?)?;
        let asked = section.require("step")?;
        let step = self.positive(asked)?;
        self.grid = TimeGrid::with_step(end, step).ok_or_else(|| {
            let (steps, end) = (show((end / step).ceil()), show(end));
            asked
                .place
                .error(format!("takes {steps} steps to reach {end}; the limit is {MAX_STEPS}"))
        })?;
        if (self.grid.step() - step).abs() > 2e-9 * step {
            let [step, end, used] = [step, end, self.grid.step()].map(show);
            self.warn(asked, format!("{step} does not divide {end}, so the step is {used}"));
        }
        let scheme =
            section.optional("scheme", |value| choice(value, &Scheme::ALL, Scheme::name))?;
        self.grid.stage = (scheme == Some(Scheme::TrBdf2)).then_some(2.0 - SQRT_2);
        let loads =
            section.optional("loads", |value| choice(value, &["sampled", "averaged"], |it| it))?;
        self.grid.averages = loads == Some("averaged");
        Ok((self.grid, scheme.unwrap_or_default()))
    }

    pub fn parareal(&mut self, value: &Value) -> Result<Parareal, Error> {
        let section = Section::new(value, schema::PARAREAL)?;
        let mut count = |key, range| section.optional(key, |value| self.count(value, range));
        Ok(Parareal {
            method: section
                .optional("method", |value| choice(value, &Method::ALL, Method::name))?,
            subintervals: count("subintervals", 1..=1_000_000_000)?,
            max_iterations: count("max_iterations", 1..=1_000_000_000)?,
            snapshot_every: count("snapshot_every", 1..=1_000_000_000)?,
            left: count("left", 0..=1000)?,
            previous: count("previous", 0..=1000)?,
            max_modes: count("max_modes", 1..=100_000)?,
            coarsening: count("coarsening", 1..=30)?.map(|levels| levels as u32),
            tolerance: section.optional("tolerance", |value| self.number_in(value, 1e-12..=0.5))?,
            warmup: section.optional("warmup", |value| self.number_in(value, 0.0..=1e50))?,
            coarse_step: section.optional("coarse_step", |value| self.positive(value))?,
            discard: section.optional("discard", |value| self.discard(value))?,
        })
    }

    fn discard(&mut self, value: &Value) -> Result<[f64; 3], Error> {
        let (items, mut shares) = (value.items(), [0.0; 3]);
        if !matches!(items.len(), 1 | 3) {
            return Err(value
                .place
                .error(format!("needs one number or three, not {}", items.len())));
        }
        for (share, item) in shares.iter_mut().zip(items.iter().cycle()) {
            *share = self.number(item)?;
            if !(0.0..1.0).contains(share) {
                let found = show(*share);
                return Err(item
                    .place
                    .error(format!("must be at least 0 and below 1, but is {found}")));
            }
        }
        Ok(shares)
    }
}
