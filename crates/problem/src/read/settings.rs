//! `[time]`, `[parareal]` and `[output]`.

use super::values::{Reader, Section, choice};
use crate::document::{Kind, Value};
use crate::{
    Error, Integral, MAX_STEPS, Method, Model, Output, Parareal, Probe, Scheme, TimeGrid, Variable,
    quote, schema, show,
};

/// The most fields at chosen times.
const MAX_TIMES: usize = 100_000;

impl Reader<'_> {
    pub fn time(&mut self, value: &Value) -> Result<(TimeGrid, Scheme), Error> {
        let section = Section::new(value, schema::TIME)?;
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

    pub fn output(&mut self, value: Option<&Value>, model: &Model) -> Result<Output, Error> {
        let mut output = Output { integrals: vec![], probes: vec![], steps: vec![], vtu_every: 1 };
        let Some(value) = value else { return Ok(output) };
        let section = Section::new(value, schema::OUTPUT)?;
        if let Model::System(_) = model {
            section.refuse(&["integrals", "probes"], "[system], which has no mesh")?;
        }
        let (integrals, probes) = (section.named("integrals")?, section.named("probes")?);
        let mut headings = std::collections::HashSet::from(["t"]);
        for entry in integrals.iter().chain(probes) {
            if entry.name.trim().is_empty() {
                return Err(entry.place.error("the name is empty"));
            }
            if !headings.insert(&entry.name) {
                let name = quote(&entry.name);
                return Err(entry.place.error(format!("the series already has a column {name}")));
            }
        }
        for entry in integrals {
            let integrand = self.formula(&entry.value, &Variable::ALL)?;
            output.integrals.push(Integral { name: entry.name.clone(), integrand });
        }
        for entry in probes {
            let point = entry.value.items().iter().map(|item| self.number(item));
            let (point, place) = (point.collect::<Result<_, _>>()?, entry.value.place.clone());
            output.probes.push(Probe { name: entry.name.clone(), point, place });
        }
        output.steps = section.optional("times", |value| self.steps(value))?.unwrap_or_default();
        if let Some(every) = section.get("vtu_every") {
            output.vtu_every = match every.kind {
                Kind::Bool(on) => on.into(),
                _ => self.count(every, 0..=1_000_000_000)?,
            };
        }
        Ok(output)
    }

    fn steps(&mut self, times: &Value) -> Result<Vec<usize>, Error> {
        if times.items().len() > MAX_TIMES {
            return Err(times.place.error(format!("has more than {MAX_TIMES} times")));
        }
        let (grid, mut steps, mut moved) = (self.grid, Vec::new(), Vec::new());
        for item in times.items() {
            let time = self.number(item)?;
            if !(0.0..=grid.end * (1.0 + 1e-9)).contains(&time) {
                let (time, end) = (show(time), show(grid.end));
                return Err(item
                    .place
                    .error(format!("{time} lies outside the run, from 0 to {end}")));
            }
            let step = grid.steps_in(time).min(grid.steps);
            moved.extend((!grid.divides(time)).then_some((item, time, step)));
            steps.push(step);
        }
        if let Some(&(item, time, step)) = moved.first() {
            let (time, used) = (show(time), show(grid.time(step)));
            let others = match moved.len() - 1 {
                0 => String::new(),
                count => format!(" (and so for {count} more)"),
            };
            self.warn(
                item,
                format!("{time} is not a step time, so the field is kept at {used}{others}"),
            );
        }
        steps.sort_unstable();
        steps.dedup();
        Ok(steps)
    }
}
