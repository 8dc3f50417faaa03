//! Parareal on a time stepper of one's own: the logistic equation `y' = y (1 - y)`, `y(0) = 0.01`,
//! whose solution is `1 / (1 + 99 exp(-t))`, so that `y(5) = 0.599860`.

use parapod::{Stepper, StepperOptions, Verdict};

struct Logistic;

impl Stepper for Logistic {
    fn initial(&self) -> Vec<f64> {
        vec![0.01]
    }

    /// The explicit midpoint rule. With longer steps it is also the coarse propagator.
    fn step(&self, _time: f64, step: f64, state: &mut [f64]) {
        let rate = |y: f64| y * (1.0 - y);
        state[0] += step * rate(state[0] + step / 2.0 * rate(state[0]));
    }
}

fn main() -> Result<(), parapod::Error> {
    let mut options = StepperOptions::new(5.0, 100_000);
    options.subintervals = 20;
    options.coarse_stride = Some(5_000);
    let trajectory = parapod::parareal(&Logistic, &options)?;

    let (found, exact) = (trajectory.states[20][0], 1.0 / (1.0 + 99.0 * (-5.0_f64).exp()));
    println!("{}\ny(5) = {found:.6}, exactly {exact:.6}", trajectory.message);
    assert_eq!(trajectory.verdict, Verdict::Converged);
    assert!((found / exact - 1.0).abs() < 1e-6);
    Ok(())
}
