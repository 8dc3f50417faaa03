//! The first line of the input is a formula, and the next two define its parameters `a` and `b`.

#![no_main]

use parapod_fuzz::{TIME, orderly};
use parapod_problem::Variable::{T, U, X};
use parapod_problem::{Batch, Bundle, Extent, Formula, Interval, Point, Problem, Scratch, Values};

/// Does with a formula what the solver does, and compares the ways of evaluating it.
fn exercise(formula: &Formula) {
    let xs = [-1.5, 0.0, 0.25, 2.0];
    let batch = Batch::new(1, xs.len()).with(X, Values::Row(&xs));
    let batch = batch.with(T, Values::Scalar(0.5)).with(U, Values::Scalar(3.0));
    let mut values = [0.0; 4];
    formula.eval_into(&batch, &mut Scratch::default(), &mut values);
    let extent = Extent::default().with(X, Interval::around(&xs).unwrap());
    let extent = extent.with(T, Interval::point(0.5)).with(U, Interval::point(3.0));
    let bounds = formula.bounds(&extent);
    for (x, batched) in xs.into_iter().zip(values) {
        let value = formula.eval(&Point::time(0.5).with(X, x).with(U, 3.0));
        assert!(
            value == batched || value.is_nan() && batched.is_nan(),
            "{value}, {batched} at {x}"
        );
        let holds = |bounds: Interval| bounds.low <= value && value <= bounds.high;
        assert!(bounds.is_none_or(holds), "{value} at {x} is outside {bounds:?}");
    }
    formula.derivative(U).derivative(X).eval(&Point::default());
    formula.softened(&Formula::constant(0.1));
    formula.switches();
    formula.terms().iter().for_each(|term| drop(term.separate(T)));
}

libfuzzer_sys::fuzz_target!(|input: &str| {
    let keys = ["equation.source", "parameters.a", "parameters.b"];
    let flags = keys.iter().zip(input.lines()).map(|(key, line)| format!("{key}={line}"));
    let text = format!("{TIME}\nmesh = {{ box = [1, 1, 1], cells = 2 }}\ntables.wind = 'wind.csv'");
    let files = [("wind.csv".into(), b"t,wind\n0,1\n1,3\n1,0\n9,2\n".into())];
    if let Some(problem) = orderly(Problem::parse(&Bundle::new("p", text, flags.collect(), files)))
    {
        exercise(&problem.pde().unwrap().equations[0].source);
    }
});
