//! Where a clock that writes no offsets was put forward or back for daylight saving.

use jiff::civil::Weekday;

use super::moment::civil;
use super::stamp::{HOUR, Nanos};

/// The median of the steps forward.
pub(super) fn usual_step(times: &[Nanos]) -> Option<Nanos> {
    let steps = times.windows(2).map(|pair| pair[1] - pair[0]);
    let mut steps: Vec<_> = steps.filter(|&step| step > 0).collect();
    let middle = steps.len().checked_sub(1)? / 2;
    Some(*steps.select_nth_unstable(middle).1)
}

/// The rows before which the clock was changed, and by how much.
pub(super) fn changes(times: &[Nanos]) -> Vec<(usize, Nanos)> {
    let Some(usual) = usual_step(times) else { return Vec::new() };
    let mut changes: Vec<(usize, Nanos)> = Vec::new();
    for row in 1..times.len() {
        let step = times[row] - times[row - 1];
        let is_off_by = |shift: Nanos| 10 * (step - shift - usual).abs() <= usual && usual <= HOUR;
        let shift = if is_off_by(HOUR) && skips(times[row - 1], times[row]) {
            HOUR
        } else if (is_off_by(-HOUR) || (1 - HOUR..0).contains(&step)) && repeats(times[row]) {
            -HOUR
        } else {
            continue;
        };
        // A clock goes forward and back in turns.
        if changes.last().is_none_or(|last| last.1 != shift) {
            changes.push((row, shift));
        }
    }
    changes
}

/// The month, day and hour of a time on a Sunday.
fn on_sunday(time: Nanos) -> Option<(i8, i8, i8)> {
    let time = civil(time).filter(|time| time.weekday() == Weekday::Sunday)?;
    Some((time.month(), time.day(), time.hour()))
}

/// Whether two times enclose the hour that is left out in Europe, North America (since 2007, and
/// before), Australia or New Zealand.
fn skips(before: Nanos, after: Nanos) -> bool {
    let hour = after - after.rem_euclid(HOUR) - HOUR;
    before < hour
        && matches!(
            on_sunday(hour),
            Some((3, 25.., 1..=3) | (3, 8..=14, 2) | (4 | 10, ..=7, 2) | (9, 24.., 2))
        )
}

/// Whether a time is in the hour that comes twice in those places.
fn repeats(time: Nanos) -> bool {
    matches!(on_sunday(time), Some((10, 25.., 1..=3) | (11, ..=7, 1) | (4, ..=7, 2)))
}
