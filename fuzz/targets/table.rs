//! The input is a table. Its length chooses the keys that it is read with.

#![no_main]

use parapod_problem::Point;

/// Of the table, and of `[time]`.
const KEYS: [(&str, &str); 7] = [
    ("outside = 'error'", "unit = 's'"),
    ("outside = 'hold'", "unit = 'h'"),
    ("outside = 'hold', column = 2", "start = 2024-01-01T00:00:00"),
    ("outside = 'hold', time = 2, column = 3, decimal = ','", "unit = 'd'"),
    ("outside = 'hold', missing = [-9999, 0], dates = 'day-first'", "unit = 'min'"),
    ("outside = 'periodic', dates = 'month-first'", "unit = 's'"),
    ("outside = 'periodic', period = 24, column = 'air'", "unit = 'h'"),
];

libfuzzer_sys::fuzz_target!(|input: &[u8]| {
    let (table, time) = KEYS[input.len() % KEYS.len()];
    let text = format!(
        "mesh = {{ box = 1, cells = 2 }}
        tables.air = {{ file = 'input', {table} }}
        equation.source = 'air(t)'
        time = {{ end = 1, step = 0.5, {time} }}"
    );
    if let Some(problem) = parapod_fuzz::parse(&text, input) {
        for t in [-1e300, -1.0, 0.0, 0.7, 3600.0, 1e300] {
            problem.pde().unwrap().equations[0].source.eval(&Point::time(t));
        }
    }
});
