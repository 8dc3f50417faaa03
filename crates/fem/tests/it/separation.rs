//! Which formulas are assembled once, and that doing so changes nothing.

use parapod_system::{Family, System};

use crate::boxes::{ABC, KOLMOGOROV, flow};
use crate::support::*;

/// Whether there is a steady part, how many terms, and whether there is a remainder.
fn shape(family: &Family) -> (bool, usize, bool) {
    (family.steady.is_some(), family.terms.len(), family.remainder.is_some())
}

fn square(formula: &str) -> System {
    let text = format!(
        "[mesh]\nbox = [1, 1]\ncells = 40\n[time]\nend = 10\nstep = 0.001\n[equation]\ndiffusion = 1
        reaction = '{formula}'\nsource = '{formula}'"
    );
    discretise(&text).assemble(0).unwrap()
}

#[test]
fn the_two_flows_need_the_fewest_terms() {
    let system = discretise(&flow(KOLMOGOROV, 4, "kuhn")).assemble(0).unwrap();
    assert_eq!([shape(&system.operator), shape(&system.load)], [(true, 1, false); 2]);
    let system = discretise(&flow(ABC, 4, "kuhn")).assemble(0).unwrap();
    assert_eq!(
        [shape(&system.operator), shape(&system.load)],
        [(true, 2, false), (false, 2, false)]
    );
    assert!(system.lift.is_zero());
}

#[test]
fn separated_formulas_equal_their_values_at_each_time() {
    for (formula, expected) in [
        ("x*cos(t) + 2*x*sin(3*t)", (false, 1, false)),
        ("x*cos(t)^2 + y*sin(t)^2", (true, 1, false)),
        ("x*sin(t + 1) + y*sin(t) + x*y*cos(t)", (false, 2, false)),
        ("cos(2*pi*(x - 3*t))/(1 + y)", (false, 2, false)),
        ("exp(-(x - 0.5)^2 - t/5)", (false, 1, false)),
        ("(x + t)^3", (true, 3, false)),
        ("sqrt(x*t) + abs(y*cos(t))", (false, 2, false)),
        ("cosh(x + t/9) - sinh(y - t/9)", (false, 2, false)),
        ("if(t > 5, x*log(t - 5), y)", (false, 2, false)),
        ("t > 5 && x < 0.5", (false, 1, false)),
        ("1 + x*t + exp(-50*(x - t/10)^2)", (true, 1, true)),
        // As a product, one factor would overflow.
        ("exp((8*x - 800) + (800 - t))", (false, 0, true)),
        // Short pulses, the later ones also narrow and hidden in something that separates.
        ("x*(1 + (abs(t - 5.123) < 0.0005)) + y", (true, 1, false)),
        ("sin(x + t)*(1 + (abs(t - 5.123) < 0.0005)*(abs(x - 0.33) < 0.01))", (false, 4, false)),
        ("sin(x + t)*(1 + (hypot(t - 5.123, (x - 0.33)/20) < 0.0005))", (false, 0, true)),
    ] {
        let system = square(formula);
        assert_eq!(shape(&system.load), expected, "{formula}");
        for t in [0.0, 0.7, 5.123, 10.0] {
            let mut frozen = formula.replace("sqrt", "SQRT").replace('t', &format!("({t})"));
            frozen = frozen.replace(&format!("hypo({t})"), "hypot").replace("SQRT", "sqrt");
            let (direct, len) = (square(&frozen), system.unknowns());
            assert_close(&system.load.at(t, len), &direct.load.at(t, len), 1e-12);
            let len = system.mass.nnz();
            assert_close(&system.operator.at(t, len), &direct.operator.at(t, len), 1e-13);
        }
    }
}

#[test]
fn prescribed_values_separate_too() {
    let text = "[mesh]\nbox = [1, 1]\ncells = 4\n[equation]\ndiffusion = '2 + cos(t)'
        [boundary.xmin]\nvalue = 'y*cos(t)'\n[boundary.xmax]\nvalue = 1";
    let system = discretise(text).assemble(0).unwrap();
    assert_eq!([shape(&system.lift), shape(&system.load)], [(true, 1, false), (true, 2, false)]);
}
