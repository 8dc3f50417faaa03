use std::f64::consts::{E, FRAC_PI_4, PI};

use parapod_problem::Variable::{T, U, X, Y, Z};
use parapod_problem::{Batch, Formula, Point, Scratch, Values};
use proptest::prelude::*;

use crate::{PDE, assert_orderly, assert_refused, parse, seeded};

fn formula(text: &str) -> Formula {
    Formula::parse(text).unwrap()
}

fn source(parameters: &str, text: &str) -> Result<Formula, parapod_problem::Error> {
    let file = PDE.replace("eps = 0.1", &format!("eps = 0.1\n{parameters}"));
    let problem = parse(&file.replace("cos(y) * t", text), &[], &[])?;
    Ok(problem.pde().unwrap().equations[0].source.clone())
}

#[test]
fn reads_as_mathematicians_write() {
    for (text, expected) in [
        ("-x^2", -9.0),
        ("-x²", -9.0),
        ("2^3^2", 512.0),
        ("2**3**2", 512.0),
        ("2^-1*4", 2.0),
        ("1/2", 0.5),
        ("8/4/2 - 1 - 1", -1.0),
        ("−x × 2 · 2\u{a0}÷ 3", -4.0),
        ("2π + π", 3.0 * PI),
        ("1e−1 + .5 + 1.e1", 10.6),
        ("2 < x ≤ 3", 1.0),
        ("5 > 4 > x", 1.0),
        ("0 < x < 2", 0.0),
        ("x == 3 && x != 3 || x >= 3", 1.0),
        ("if(x > 5, 1/0, 7)", 7.0),
        ("min(4, x, 5) + max(1, 2)", 5.0),
        ("mod(-1, x)", 2.0),
        ("sign(-x) + sign(x - 3) + step(x - 3) + floor(-0.5)", -1.0),
        ("atan2(x, 3)", FRAC_PI_4),
        ("erf(1)", 0.842_700_792_949_714_9),
        ("ln(e) + log(exp(x)) + pow(e, 1)", 4.0 + E),
    ] {
        let value = formula(text).eval(&Point::at(&[3.0], 0.0));
        assert!((value - expected).abs() < 1e-14, "{text} = {value}");
    }
}

#[test]
fn malformed_formulas_point_at_the_fault() {
    for (text, expected) in [
        ("", "the formula is empty"),
        ("1 + sin(x", "1:8: this `(` is never closed"),
        ("(1))", "1:4: this `)` closes nothing"),
        ("π *", "1:3: the formula ends after `*`"),
        ("2x", "1:2: expected an operator before `x`"),
        ("1/2π", "expected an operator"),
        ("1,5", "write decimals with a point"),
        ("coss(x)", "unknown function `coss`; did you mean `cos`?"),
        ("x(1 - x)", "`x` is not a function"),
        ("sin x", "`sin` is a function"),
        ("atan2(x)", "takes 2 arguments, not 1"),
        ("x = 1", "compare with `==`"),
        ("1e999", "too large"),
        ("x\u{1b}[2J", "unexpected `\\u{1b}`"),
    ] {
        assert_refused(Formula::parse(text), expected);
    }
}

#[test]
fn nan_is_never_hidden() {
    for text in
        ["min(sqrt(x), 1)", "max(1, sqrt(x))", "sqrt(x) < 1", "if(sqrt(x), 1, 2)", "1^sqrt(x)"]
    {
        assert!(formula(text).eval(&Point::at(&[-1.0], 0.0)).is_nan(), "{text}");
    }
}

#[test]
fn depth_and_length_are_limited_but_chains_are_not_deep() {
    for unit in ["(", "-", "2^", "sin("] {
        assert_refused(Formula::parse(&(unit.repeat(10_000) + "x")), "nested more than 100 deep");
    }
    assert_refused(Formula::parse(&"x+".repeat(40_000)), "longer than");
    let chain = formula(&("x*u+".repeat(15_000) + "0"));
    assert_eq!(chain.derivative(U).eval(&Point::at(&[2.0], 0.0)), 30_000.0);
    assert!(chain.terms().len() <= 64);
}

#[test]
fn parameters_use_each_other_in_any_order_and_at_any_depth() {
    let chain: String = (0..10_000).map(|i| format!("p{i} = 'p{} + 1'\n", i + 1)).collect();
    assert_eq!(source(&(chain + "p10000 = 'x'"), "p0").unwrap().eval(&Point::default()), 10_000.0);

    let doubling: String = (0..500).map(|i| format!("p{i} = 'p{0} + p{0}'\n", i + 1)).collect();
    let doubled = source(&(doubling + "p500 = 'u'"), "p0").unwrap();
    assert_eq!(doubled.derivative(U).as_constant(), Some(2_f64.powi(500)));
    assert!(doubled.terms().len() <= 64);

    assert_refused(source("a = 'b'\nb = '1 + c'\nc = 'a'", "1"), "`a -> b -> c -> a`");
    assert_refused(source("t = 1", "1"), "`t` already has a meaning");
    assert_refused(source("a-b = 1", "1"), "cannot be used in a formula");
    assert!(source("a = 0", "a*sin(u*t)").unwrap().is_zero());
}

#[test]
fn a_formula_with_many_live_values_evaluates() {
    let nested = (1..60).fold("x".to_owned(), |inner, i| format!("(x + {i}) + ({inner})"));
    assert_eq!(formula(&nested).eval(&Point::at(&[1.0], 0.0)), 60.0 + 59.0 * 30.0);
}

#[test]
fn splits_into_terms_and_factors() {
    let terms = formula("-2*(cos(y) - sin(z)*cos(t)/x)").terms();
    assert_eq!(terms.len(), 2);
    assert_eq!(terms[0], formula("-2*cos(y)"));
    let (in_time, in_space) = terms[1].separate(T).unwrap();
    assert_eq!((in_time, in_space), (formula("cos(t)"), formula("2*(sin(z)/x)")));
    assert!(formula("sin(x + t)").separate(T).is_none());
    assert_eq!(formula("x + t").substitute(T, &formula("2*y")), formula("x + 2*y"));
}

#[test]
fn a_batch_keeps_the_smallest_shape() {
    let batch = Batch::new(2, 3).with(X, Values::Row(&[1.0, 2.0, 3.0]));
    let batch = batch.with(Y, Values::Column(&[10.0, 20.0])).with(T, Values::Scalar(2.0));
    for (text, expected) in [
        ("t + z", Values::Scalar(2.0)),
        ("x * t", Values::Row(&[2.0, 4.0, 6.0])),
        ("y + t", Values::Column(&[12.0, 22.0])),
        ("y - x", Values::Full(&[9.0, 8.0, 7.0, 19.0, 18.0, 17.0])),
    ] {
        assert_eq!(formula(text).eval_batch(&batch, &mut Scratch::default()), expected);
    }
}

#[test]
fn every_function_has_its_derivative() {
    let unary = "sqrt cbrt exp log log2 log10 sin cos tan asin acos atan sinh cosh tanh sech asinh \
                 atanh erf erfc abs sign step floor ceil round";
    let unary = unary.split(' ').map(|name| format!("{name}(u^3 + 0.1)"));
    let binary =
        ["pow", "min", "max", "mod", "atan2", "hypot"].map(|name| format!("{name}(3*u, cos(u))"));
    for text in unary.chain(binary).chain(["acosh(1 + u)".into(), "if(u > 0, u^2.5, u)".into()]) {
        let (function, at) = (formula(&text), |u| Point::default().with(U, u));
        let difference = (function.eval(&at(0.6 + 1e-6)) - function.eval(&at(0.6 - 1e-6))) / 2e-6;
        assert!((function.derivative(U).eval(&at(0.6)) - difference).abs() < 1e-8, "{text}");
    }
    for clamped in ["sqrt(max(u, 0))", "max(0, u)^0.5", "u*abs(u)", "u^3"] {
        assert_eq!(formula(clamped).derivative(U).eval(&Point::default()), 0.0, "{clamped}");
    }
}

const POINT: Point = Point([0.3, -0.7, 1.1, 0.9, 0.4, 0.0, 0.0, 0.0]);

/// A formula printed with no more parentheses than it needs, and its value at `POINT`.
#[derive(Clone, Debug)]
struct Printed {
    text: String,
    /// 0 for a comparison, then sum, product, sign, power, and 5 for an atom.
    binding: u8,
    value: f64,
}

impl Printed {
    fn operand(&self, binding: u8) -> String {
        if self.binding < binding { format!("({})", self.text) } else { self.text.clone() }
    }
}

/// Formulas that are finite everywhere, with or without jumps and kinks.
fn printed(smooth: bool) -> impl Strategy<Value = Printed> {
    let atom = |text: String, value| Printed { text, binding: 5, value };
    let leaf = prop_oneof![
        prop::sample::select(&[0.0, 0.25, 1.0, 2.0][..])
            .prop_map(move |n: f64| atom(n.to_string(), n)),
        prop::sample::select(&[X, Y, Z, T, U, U][..])
            .prop_map(move |v| atom(v.to_string(), POINT.0[v.index()])),
    ];
    leaf.prop_recursive(4, 24, 2, move |inner| {
        (0..if smooth { 9 } else { 12 }, inner.clone(), inner).prop_map(|(kind, a, b)| {
            let (p, q) = (a.value, b.value);
            let (text, binding, value) = match kind {
                0 => (format!("{} + {}", a.operand(1), b.operand(2)), 1, p + q),
                1 => (format!("{}-{}", a.operand(1), b.operand(2)), 1, p - q),
                2 => (format!("{}*{}", a.operand(2), b.operand(3)), 2, p * q),
                3 => (format!("{}/(2 + sin({}))", a.operand(2), b.text), 2, p / (2.0 + q.sin())),
                4 => (format!("-{}", a.operand(3)), 3, -p),
                5 => (format!("{}^2", a.operand(5)), 4, p * p),
                6 => (format!("1.5**-cos({})", a.text), 4, 1.5_f64.powf(-p.cos())),
                7 => (format!("tanh({})", a.text), 5, p.tanh()),
                8 => (format!("atan({})", a.text), 5, p.atan()),
                9 => (format!("{} > {}", a.operand(1), b.operand(1)), 0, f64::from(p > q)),
                10 => (format!("max({}, {})", a.text, b.text), 5, p.max(q)),
                _ => (format!("if({}, {}, y)", a.text, b.text), 5, if p != 0.0 { q } else { -0.7 }),
            };
            Printed { text, binding, value }
        })
    })
}

proptest! {
    #![proptest_config(seeded())]

    #[test]
    fn parsing_undoes_printing(printed in printed(false)) {
        prop_assert_eq!(formula(&printed.text).eval(&POINT), printed.value);
    }

    #[test]
    fn terms_add_up_and_factors_multiply_out(printed in printed(false)) {
        let terms = formula(&printed.text).terms();
        let size: f64 = terms.iter().map(|term| term.eval(&POINT).abs()).sum();
        prop_assert!((Formula::sum(&terms).eval(&POINT) - printed.value).abs() <= 1e-14 * size);
        for term in terms {
            let Some((with, without)) = term.separate(T) else { continue };
            prop_assert!(!without.depends_on(T) && !with.depends_on_space() && !with.depends_on(U));
            prop_assert!(((&with * &without).eval(&POINT) - term.eval(&POINT)).abs() <= 1e-14 * size);
        }
    }

    #[test]
    fn derivatives_match_differences(printed in printed(true)) {
        let function = formula(&printed.text);
        let at = |shift: f64| function.eval(&POINT.with(U, 0.4 + shift));
        let (difference, slope) = ((at(1e-6) - at(-1e-6)) / 2e-6, function.derivative(U).eval(&POINT));
        prop_assert!((slope - difference).abs() <= 1e-7 * (1.0 + slope.abs() + at(0.0).abs()));
    }

    #[test]
    fn a_batch_equals_its_points(
        formulas in [printed(false), printed(false)],
        (rows, columns) in (1..4_usize, 1..6_usize),
        shapes in prop::array::uniform5((0..4, prop::collection::vec(-2.0..2.0, 15))),
    ) {
        let inputs = shapes.each_ref().map(|(shape, values)| match shape {
            0 => Values::Scalar(values[0]),
            1 => Values::Row(&values[..columns]),
            2 => Values::Column(&values[..rows]),
            _ => Values::Full(&values[..rows * columns]),
        });
        let given = [X, Y, Z, T, U].into_iter().zip(inputs);
        let batch = given.clone().fold(Batch::new(rows, columns), |batch, (v, values)| batch.with(v, values));
        let (mut scratch, mut out) = (Scratch::default(), vec![0.0; rows * columns]);
        for function in formulas.map(|printed| formula(&printed.text)) {
            function.eval_into(&batch, &mut scratch, &mut out);
            for (at, &value) in out.iter().enumerate() {
                let point = given.clone().fold(Point::default(), |point, (v, values)| {
                    point.with(v, values.get(at / columns, at % columns, columns))
                });
                prop_assert_eq!(value, function.eval(&point));
            }
        }
    }

    #[test]
    fn any_text_is_read_or_refused(text in r"(x|u|π|2|1e|sin|if|min|[-+*/^(),.<=²− ]|.){0,16}") {
        assert_orderly(Formula::parse(&text));
    }
}
