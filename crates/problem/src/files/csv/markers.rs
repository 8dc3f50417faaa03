//! Numbers such as -9999 that stand for a missing value, although nobody said so.

use std::collections::BTreeMap;

use super::words::is_among;

/// From here on any number may be a marker, as 1e30 and 9.9e37 are.
const HUGE: f64 = 1e10;

/// Whether loggers and archives write this number for a missing value.
fn is_customary(value: f64) -> bool {
    const OTHERS: &str =
        "6999 7999 9998 99998 8888 7777 5555 32767 32768 65535 2147483647 2147483648";
    if value.abs() < 9.0 || value.abs() >= HUGE {
        return value.abs() >= HUGE;
    }
    // Single precision, because -99.9 may have passed through it.
    let digits = match value.fract() == 0.0 {
        true => value.abs().to_string(),
        false => (value.abs() as f32).to_string().replace('.', ""),
    };
    let is_run = |digit, least| digits.len() >= least && digits.chars().all(|c| c == digit);
    (is_run('9', 2) && (value.abs() >= 99.0 || value < 0.0))
        || (value.abs() > 100.0 && is_among(&digits, OTHERS))
        || (value < 0.0 && (is_run('8', 3) || is_run('7', 3)))
        || [-127.0, -273.15, -9990.0, -999.25, -9999.25].contains(&value)
}

/// The customary markers among `values` that lie far from the rest, in ascending size. Neither
/// alone is a sign: rain is spiky, and a pressure passes through 999.
pub(super) fn suspects(values: &[f64]) -> Vec<f64> {
    let is_marker: Vec<_> = values.iter().map(|&value| is_customary(value)).collect();
    let rows = || values.iter().copied().zip(&is_marker).filter(|(value, _)| !value.is_nan());
    let sound = || rows().filter(|row| !row.1).map(|row| row.0);
    let Some(mut previous) = sound().next() else { return Vec::new() };
    let (mut low, mut high) = (previous, previous);
    let neighbours = (1..values.len()).filter(|&row| !is_marker[row - 1] && !is_marker[row]);
    let stride = neighbours.map(|row| (values[row] - values[row - 1]).abs()).fold(0.0, f64::max);
    // For each size and sign, the least leap to it from the value before.
    let mut leaps = BTreeMap::new();
    for (value, &is_marker) in rows() {
        let leap = (value - previous).abs();
        if is_marker {
            let least = leaps.entry((value.abs().to_bits(), value < 0.0)).or_insert((value, leap));
            least.1 = least.1.min(leap);
        } else {
            (low, high, previous) = (low.min(value), high.max(value), value);
        }
    }
    let is_spiky = 2 * sound().filter(|&value| value == 0.0).count() > sound().count();
    let mut suspects = Vec::new();
    for (value, leap) in leaps.into_values() {
        let (distance, size) = ((low - value).max(value - high), low.abs().max(high.abs()));
        let is_far = |distance: f64, scale: f64| distance > scale.max(0.3 * value.abs());
        let is_apart = is_far(distance, high - low) || (stride > 0.0 && is_far(leap, 4.0 * stride));
        let is_suspect = match value {
            _ if value.abs() >= HUGE => distance > 1e6 * size && (size > 0.0 || value.abs() > 1e29),
            0.0..999.0 => !is_spiky && is_far(distance, 3.0 * (high - low)),
            _ if value.abs() < 99.0 => low >= 0.0 && is_apart,
            _ => is_apart || (value < 0.0 && low >= 0.0),
        };
        if is_suspect {
            suspects.push(value);
        } else {
            (low, high) = (low.min(value), high.max(value));
        }
    }
    suspects
}
