//! Whether a periodic table stops one row short of its period, as the hours 0 to 23 do.

use std::f64::consts::TAU;

const DAY: f64 = 86_400.0;

/// Minutes, hours, days, weeks and years in the smaller units, and a full turn.
const CUSTOMARY: [f64; 19] = [
    7.0,
    12.0,
    24.0,
    52.0,
    60.0,
    168.0,
    360.0,
    365.0,
    366.0,
    1440.0,
    3600.0,
    8760.0,
    8784.0,
    10_080.0,
    DAY,
    7.0 * DAY,
    365.0 * DAY,
    366.0 * DAY,
    TAU,
];

/// How readily a person would choose a number as a period.
#[derive(Clone, Copy, PartialEq, PartialOrd)]
enum Roundness {
    /// 23.
    Odd,
    /// 9 or 15.
    Plain,
    /// 20, 50 or 48.
    Round,
    /// 24 or 100.
    Customary,
}

/// Also the round number that is within `slack` of `length`.
fn roundness(length: f64, slack: f64) -> (Roundness, f64) {
    let decade = libm::pow(10.0, libm::log10(length + slack).floor());
    let multiple = |unit: f64| (length / unit).round() * unit;
    let days = [24.0, DAY, 8760.0, 365.0].map(|unit| multiple(unit).min(31.0 * unit));
    let round = [2.0 * decade, 2.5 * decade, 5.0 * decade].into_iter().chain(days);
    let customary = CUSTOMARY.into_iter().chain([decade]).map(|each| (Roundness::Customary, each));
    let mut all = customary
        .chain(round.map(|each| (Roundness::Round, each)))
        .chain([(Roundness::Plain, multiple(decade / 2.0))]);
    all.find(|each| (each.1 - length).abs() <= slack).unwrap_or((Roundness::Odd, length))
}

/// The one of `periods` that ascending `times` miss by no more than their longest step.
pub(super) fn completed(times: &[f64], periods: impl IntoIterator<Item = f64>) -> Option<f64> {
    let span = times[times.len() - 1] - times[0];
    let longest = times.windows(2).map(|pair| pair[1] - pair[0]).fold(0.0, f64::max);
    let is_missed = |period: &f64| (1e-9 * span..=1.1 * longest).contains(&(period - span));
    periods.into_iter().find(is_missed).filter(|_| times.len() > 2)
}

/// The period that was probably meant, if it is not the span of the rows. `unit` is that of the
/// times in seconds, where it is known. Gaps in `values` are NaN.
pub(super) fn likelier(times: &[f64], values: &[f64], unit: Option<f64>) -> Option<f64> {
    let (rows, span) = (times.len(), times[times.len() - 1] - times[0]);
    let mut steps: Vec<_> = times.windows(2).map(|pair| pair[1] - pair[0]).collect();
    steps.sort_by(f64::total_cmp);
    let usual = steps[steps.len() / 2];
    let regular = steps.iter().filter(|&step| (step - usual).abs() <= 0.03 * usual).count();
    // The mean is not spoilt by times that were written with few digits.
    let step = if regular == steps.len() { span / regular as f64 } else { usual };
    let own = match roundness(span, 0.02 * step).0 {
        // Hours, in whatever unit they are written.
        Roundness::Odd | Roundness::Plain if regular == rows - 1 && regular.is_multiple_of(24) => {
            Roundness::Round
        }
        own => own,
    };
    let seam = Seam::new(values).filter(|_| rows > 2 && step > 0.0)?;
    let from_calendar = || {
        let periods = match unit {
            Some(unit) => [DAY, 7.0 * DAY, 365.0 * DAY].map(|period| period / unit),
            None if rows >= 12 => [365.0, 8760.0, 365.0 * DAY],
            None => return None,
        };
        completed(times, periods)
            .filter(|_| own < Roundness::Round && (!seam.is_closed || rows >= 12))
    };
    // Months differ in length, and a table that repeats a time was written for its jumps.
    let is_monthly = rows == 12 && regular < steps.len();
    if 5 * regular < 4 * steps.len() || steps[0] == 0.0 || is_monthly {
        return from_calendar();
    }
    let (longer, period) = roundness(span + step, 0.02 * step);
    let is_calendar = own == Roundness::Odd
        && (longer == Roundness::Customary
            || rows.is_multiple_of(24)
            || [365, 366].contains(&rows));
    let is_customary = longer == Roundness::Customary && own < Roundness::Round;
    let counts_from_one = (times[0] - step).abs() <= 0.02 * step;
    // Both 365 and 366 are years, and measured values need not close.
    let is_settled = own == Roundness::Customary && !counts_from_one && !seam.is_abrupt;
    let is_short = if seam.is_closed {
        is_calendar || (is_customary && (counts_from_one || rows >= 12))
    } else {
        is_calendar
            || (is_customary && rows >= 7)
            || (longer > own && seam.is_a_step && rows > 3)
            || (longer == own && seam.continues && rows > 4 && !is_settled)
            || (own < Roundness::Customary && seam.continues && seam.is_abrupt)
    };
    is_short.then_some(period).or_else(from_calendar)
}

/// How the last value meets the first.
struct Seam {
    /// They are the same.
    is_closed: bool,
    /// They differ about as much as neighbours do, and not as the ends of a sawtooth.
    is_a_step: bool,
    /// With one more step between them, the curve bends there no more than elsewhere.
    continues: bool,
    /// They differ by much more than noise would explain.
    is_abrupt: bool,
}

impl Seam {
    fn new(values: &[f64]) -> Option<Self> {
        let values: Vec<_> = values.iter().copied().filter(|value| !value.is_nan()).collect();
        let (&[first, second], &[before, last]) = values.first_chunk().zip(values.last_chunk())?;
        let bend = |three: &[f64]| (three[0] - 2.0 * three[1] + three[2]).abs();
        let stride = values.windows(2).map(|pair| (pair[1] - pair[0]).abs()).fold(0.0, f64::max);
        let sharpest = values.windows(3).map(bend).fold(0.0, f64::max);
        let jump = (last - first).abs();
        Some(Self {
            is_closed: jump <= 1e-6 * stride,
            is_a_step: jump <= 1.5 * stride,
            continues: [before, last, first, second]
                .windows(3)
                .all(|three| bend(three) <= 1.25 * sharpest),
            is_abrupt: jump > 2.0 * sharpest,
        })
    }
}
