//! Numbers as people read them, the same in the page and in the terminal.

/// `1 step` or `2 steps`.
pub fn counted(count: usize, noun: &str) -> String {
    format!("{count} {noun}{}", if count == 1 { "" } else { "s" })
}

/// An error or a tolerance, as `1.2e-3`.
pub fn scientific(value: f64) -> String {
    match value {
        0.0 => "0".to_owned(),
        1.0..1000.0 => significant(value, 2),
        _ if value.is_finite() => format!("{value:.1e}").replace(".0e", "e"),
        _ if value.is_nan() => "unknown".to_owned(),
        _ => "unbounded".to_owned(),
    }
}

/// A number rounded to `digits` significant digits, without trailing zeros.
pub fn significant(value: f64, digits: usize) -> String {
    let rounded: f64 = format!("{value:.*e}", digits.max(1) - 1).parse().unwrap_or(value);
    if rounded == 0.0 || (1e-4..1e7).contains(&rounded.abs()) {
        format!("{rounded}")
    } else {
        format!("{rounded:e}")
    }
}

/// A span of time, as `0.42 s`, `3 min 05 s` or `2 h 10 min`.
pub fn duration(seconds: f64) -> String {
    let whole = seconds.round() as u64;
    match whole {
        0..10 if seconds < 0.095 => format!("{:.0} ms", seconds * 1e3),
        0..10 => format!("{} s", significant(seconds, 2)),
        10..60 => format!("{whole} s"),
        60..3600 => format!("{} min {:02} s", whole / 60, whole % 60),
        _ => format!("{} h {:02} min", whole / 3600, whole / 60 % 60),
    }
}

/// Text that stays text in HTML and XML.
pub(crate) fn markup(text: &str) -> String {
    text.replace('&', "&amp;").replace('<', "&lt;").replace('>', "&gt;").replace('"', "&quot;")
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn numbers_are_short() {
        assert_eq!([1e-6, 0.01234, 0.0, 2.14].map(scientific), ["1e-6", "1.2e-2", "0", "2.1"]);
        assert_eq!(significant(0.30000000000000004, 6), "0.3");
        assert_eq!(significant(-1.23456e-9, 3), "-1.23e-9");
        assert_eq!(
            [0.012, 0.421, 59.6, 7800.0].map(duration),
            ["12 ms", "0.42 s", "1 min 00 s", "2 h 10 min"]
        );
    }
}
