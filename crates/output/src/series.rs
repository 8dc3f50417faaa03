//! `series.csv`, and the outline of it that the page draws.

use std::fs::File;
use std::io::{self, BufWriter};

use serde_json::{Value, json};

use crate::Quantity;

/// The page draws this many quantities, each from its extremes in this many slots of time.
pub(crate) const DRAWN: usize = 12;
const SLOTS: usize = 400;

/// The lowest and the highest `(time, value)` in a slot.
type Extremes = Option<[(f64, f64); 2]>;

pub(crate) struct Series {
    csv: csv::Writer<BufWriter<File>>,
    names: Vec<String>,
    end: f64,
    last: Vec<f64>,
    late_integrals: Vec<f64>,
    late_span: f64,
    outlines: Vec<Vec<Extremes>>,
}

impl Series {
    pub fn new(file: BufWriter<File>, names: Vec<String>, end: f64) -> io::Result<Self> {
        let mut csv = csv::Writer::from_writer(file);
        csv.write_record(["t".to_owned()].into_iter().chain(names.iter().map(|n| inert(n))))?;
        Ok(Self {
            csv,
            end,
            last: Vec::new(),
            late_integrals: vec![0.0; names.len()],
            late_span: 0.0,
            outlines: vec![vec![None; SLOTS]; names.len().min(DRAWN)],
            names,
        })
    }

    /// Adds a row: the time, then each quantity. Pieces that share their end row give it once.
    pub fn push(&mut self, row: &[f64]) -> io::Result<()> {
        let (time, values) = (row[0], &row[1..]);
        if self.last.first().is_some_and(|&before| time <= before) {
            return Ok(());
        }
        self.csv.write_record(row.iter().map(|value| format!("{value:?}")))?;
        if let Some((&before, earlier)) = self.last.split_first()
            && time > self.end / 2.0
        {
            // The mean of the linear interpolant over the part of the step that is late.
            let span = time - before.max(self.end / 2.0);
            let weight = span / (time - before) / 2.0;
            for ((sum, a), b) in self.late_integrals.iter_mut().zip(earlier).zip(values) {
                *sum += span * (weight * a + (1.0 - weight) * b);
            }
            self.late_span += span;
        }
        let slot = ((time / self.end * SLOTS as f64) as usize).min(SLOTS - 1);
        for (outline, &value) in self.outlines.iter_mut().zip(values) {
            if value.is_finite() {
                let [low, high] = outline[slot].get_or_insert([(time, value); 2]);
                if value < low.1 {
                    *low = (time, value);
                }
                if value >= high.1 {
                    *high = (time, value);
                }
            }
        }
        self.last.clear();
        self.last.extend(row);
        Ok(())
    }

    /// Replaces the means of the rows.
    pub fn set_late_means(&mut self, means: Vec<f64>) {
        (self.late_integrals, self.late_span) = (means, 1.0);
    }

    /// Returns a summary of every quantity and the curves of the first few.
    pub fn finish(mut self) -> io::Result<(Vec<Quantity>, Vec<Value>)> {
        self.csv.flush()?;
        let quantities: Vec<_> = (self.names.into_iter().enumerate())
            .map(|(column, name)| {
                let last = self.last.get(column + 1).copied().unwrap_or(f64::NAN);
                let mean = self.late_integrals[column] / self.late_span;
                Quantity { name, last, late_mean: if self.end == 0.0 { last } else { mean } }
            })
            .collect();
        let curves = self.outlines.iter().zip(&quantities).map(|(outline, quantity)| {
            let mut points: Vec<_> = outline.iter().flatten().flatten().copied().collect();
            points.sort_by(|a, b| a.0.total_cmp(&b.0));
            points.dedup();
            json!({ "quantity": quantity, "points": points })
        });
        let curves = curves.collect();
        Ok((quantities, curves))
    }
}

/// A leading apostrophe keeps a spreadsheet from reading a name as a formula.
fn inert(name: &str) -> String {
    if name.starts_with(['\t', '\r']) || name.trim_start().starts_with(['=', '+', '-', '@']) {
        format!("'{name}")
    } else {
        name.to_owned()
    }
}
