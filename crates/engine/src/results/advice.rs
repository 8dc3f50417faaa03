//! What to try after a run that did not converge.

use parapod_output::{Report, Verdict, counted};

/// How many more iterations would reach `tolerance` at the recent rate, if the estimates fall.
pub fn iterations_left(estimates: &[f64], tolerance: f64) -> Option<usize> {
    let recent = &estimates[estimates.len().saturating_sub(3)..];
    let [first, .., last] = *recent else { return None };
    let rate = (last / first).powf(1.0 / (recent.len() - 1) as f64);
    (rate > 0.0 && rate < 0.9)
        .then(|| ((tolerance / last).ln() / rate.ln()).ceil().max(1.0) as usize)
}

pub(super) fn advice(report: &Report, limit: usize, has_mesh: bool) -> Vec<String> {
    let mut advice = Vec::new();
    // A last pass for the outputs does not count against the limit.
    let done = report.iterations.len().min(limit);
    match report.verdict {
        Verdict::Converged => return advice,
        Verdict::NotConverged => {
            let estimates: Vec<_> =
                report.iterations[..done].iter().map(|pass| pass.estimate).collect();
            // After as many iterations as subintervals, parareal is the sequential solve.
            let certain = report.subintervals.max(done + 1);
            let go_on = |limit| {
                format!(
                    "the same command with --set parareal.max_iterations={limit} goes on from here"
                )
            };
            advice.push(match iterations_left(&estimates, report.tolerance) {
                Some(left) => format!(
                    "The error is falling and needs about {}: {}.",
                    counted(left.min(certain - done), "more iteration"),
                    go_on(certain.min(done.saturating_add(left.saturating_mul(2)))),
                ),
                None => format!("Allow more iterations: {}.", go_on(certain.min(2 * done + 8))),
            });
        }
        _ => {}
    }
    let method = report.method.as_str();
    if method != "sequential" {
        if matches!(method, "adaptive" | "fixed-pod" | "coarse-mesh") {
            advice.push(
                "A smaller parareal.coarse_step makes the coarse propagator more accurate.".into(),
            );
        }
        let stronger = match (method, has_mesh) {
            ("pooled", false) => "a larger parareal.max_modes",
            ("pooled", true) => "a larger parareal.max_modes or parareal.method = \"multilevel\"",
            ("multilevel", _) => "a smaller parareal.coarsening or parareal.method = \"pooled\"",
            (_, true) => "parareal.method = \"multilevel\" or \"pooled\"",
            (_, false) => "parareal.method = \"pooled\"",
        };
        advice.push(format!("Try fewer parareal.subintervals, or {stronger}."));
    }
    if report.verdict == Verdict::Diverged {
        if method != "sequential" {
            advice.push(
                "Run with parareal.method = \"sequential\" to see whether the solution itself blows up."
                    .into(),
            );
        }
        let suspects = if has_mesh { "reaction and source" } else { "the operators" };
        advice.push(format!(
            "If the solution should stay bounded, check the signs of {suspects}, and try a smaller time.step."
        ));
    }
    advice
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn only_falling_estimates_give_a_forecast() {
        assert_eq!(iterations_left(&[f64::NAN, 0.3, 0.03, 0.003], 1e-6), Some(4));
        for estimates in [&[][..], &[0.1], &[0.1, 0.2], &[f64::INFINITY, 0.1], &[0.1, f64::NAN]] {
            assert_eq!(iterations_left(estimates, 1e-6), None, "{estimates:?}");
        }
    }
}
