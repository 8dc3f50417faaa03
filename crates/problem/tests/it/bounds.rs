//! What lets a formula be skipped or rewritten over a box of its variables.

use parapod_problem::Variable::{T, X, Y};
use parapod_problem::{Extent, Formula, Interval, Point};
use proptest::prelude::*;
use proptest::sample::select;

use crate::seeded;

const FUNCTIONS: [&str; 22] = [
    "-", "abs", "sqrt", "cbrt", "exp", "log", "sin", "cos", "tan", "asin", "acos", "atan", "sinh",
    "cosh", "tanh", "sech", "erf", "erfc", "sign", "step", "floor", "round",
];
const OPERATORS: [&str; 11] = ["+", "-", "*", "/", "^", "<", ">=", "==", "!=", "&&", "||"];

/// Formulas that need not be finite anywhere.
fn texts() -> impl Strategy<Value = String> {
    let leaf =
        select(&["x", "x", "y", "t", "0", "0.5", "2", "3", "800"][..]).prop_map(String::from);
    leaf.prop_recursive(4, 16, 3, |inner| {
        let two = select(&["min", "max", "hypot", "mod", "atan2"][..]);
        prop_oneof![
            3 => (select(&FUNCTIONS[..]), inner.clone()).prop_map(|(f, a)| format!("{f}({a})")),
            4 => (select(&OPERATORS[..]), inner.clone(), inner.clone())
                .prop_map(|(op, a, b)| format!("(({a}) {op} ({b}))")),
            1 => (two, inner.clone(), inner.clone()).prop_map(|(f, a, b)| format!("{f}({a}, {b})")),
            1 => [inner.clone(), inner.clone(), inner].prop_map(|[c, a, b]| format!("if({c}, {a}, {b})")),
        ]
    })
}

fn extent([x, y]: [[f64; 2]; 2]) -> Extent {
    let interval = |ends: [f64; 2]| Interval::around(&ends).unwrap();
    Extent::default().with(X, interval(x)).with(Y, interval(y)).with(T, Interval::point(0.7))
}

proptest! {
    #![proptest_config(ProptestConfig { cases: 8192, ..seeded() })]

    #[test]
    fn bounds_hold_every_value(text in texts(), ends in prop::array::uniform4(-8..=8)) {
        let Ok(formula) = Formula::parse(&text) else { return Ok(()) };
        let [a, b, c, d] = ends.map(|end| f64::from(end) / 4.0);
        let Some(bounds) = formula.bounds(&extent([[a, b], [c, d]])) else { return Ok(()) };
        for (i, j) in (0..=8).flat_map(|i| (0..=8).map(move |j| (f64::from(i), f64::from(j)))) {
            let (x, y) = (a + (b - a) * i / 8.0, c + (d - c) * j / 8.0);
            let value = formula.eval(&Point::time(0.7).with(X, x).with(Y, y));
            prop_assert!(bounds.low <= value && value <= bounds.high, "{value} at {x}, {y}: {bounds:?}");
        }
    }
}

#[test]
fn a_spot_is_proved_zero_far_away_and_nowhere_else() {
    for text in ["exp(-(R/0.01)^2)", "max(0, 1 - R/0.1)^2", "if(R < 0.1, 1/R, 0)", "5*(R < 0.1)"] {
        let spot = Formula::parse(&text.replace('R', "hypot(x - t, y)")).unwrap();
        let is_zero = |x| spot.bounds(&extent([x, [-1.0, 1.0]])).is_some_and(Interval::is_zero);
        assert!(is_zero([0.0, 0.3]) && !is_zero([0.3, 0.65]), "{text}");
    }
}

#[test]
fn an_exponential_of_a_sum_becomes_a_product() {
    let formula = Formula::parse("3*exp(-((x - t)^2 + 2*y^2)/0.1 + t) + x").unwrap();
    let [product, exponent] = formula.with_separate_exponents().unwrap();
    let at = Point::time(0.7).with(X, 0.2).with(Y, 0.3);
    assert!((product.eval(&at) - formula.eval(&at)).abs() < 1e-15);
    assert!((exponent.eval(&at) - 0.7).abs() < 1e-15);
    assert!(Formula::parse("exp(x*y)").unwrap().with_separate_exponents().is_none());
}

proptest! {
    #![proptest_config(seeded())]

    #[test]
    fn a_mean_holds_a_pulse_of_any_width(middle in 0.1..0.9_f64, digits in 2..8_i32, shape in 0..3_usize) {
        let width = 10.0_f64.powi(-digits);
        let (text, area) = [
            ("abs(S) < 1", 2.0),
            ("max(0, 1 - abs(S))", 1.0),
            ("exp(-S^2)", std::f64::consts::PI.sqrt()),
        ][shape];
        let pulse = Formula::parse(&text.replace('S', &format!("((t - {middle})/{width})"))).unwrap();
        let mean = pulse.mean(Interval::between(0.0, 1.0), 1e-11, 10_000).value;
        prop_assert!((mean / width - area).abs() < 1e-6, "{mean}");
    }
}
