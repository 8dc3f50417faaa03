//! What to try after a run that did not converge.

use parapod_output::{Report, Verdict, counted};
use parapod_parareal::METHODS;

use crate::job::Job;

/// How many more iterations would reach `tolerance` at the recent rate, if the estimates fall.
pub fn iterations_left(estimates: &[f64], tolerance: f64) -> Option<usize> {
    let recent = &estimates[estimates.len().saturating_sub(3)..];
    let [first, .., last] = *recent else { return None };
    let rate = (last / first).powf(1.0 / (recent.len() - 1) as f64);
    (rate > 0.0 && rate < 0.9)
        .then(|| ((tolerance / last).ln() / rate.ln()).ceil().max(1.0) as usize)
}

pub(super) fn advice(report: &Report, job: &Job, is_sequential: bool) -> Vec<String> {
    // Where only the fine solver has run, or has had the last word, the method is not to blame.
    let blamed = parapod_parareal::method(&report.method)
        .filter(|_| !report.iterations.is_empty() && !is_sequential);
    let mut advice = Vec::new();
    match report.verdict {
        Verdict::Converged => return advice,
        Verdict::NotConverged => advice.push(more_iterations(report, job.config().max_iterations)),
        _ => {
            if blamed.is_some() {
                let test = r#"parareal.method = "sequential""#;
                advice.push(format!("See with {test} whether the solution itself blows up."));
            }
            let suspects = job.problem().pde().map_or("the operators", |_| "reaction and source");
            advice.push(match job.stepper() {
                Some(_) => {
                    "If the solution should stay bounded, let the stepper take shorter steps."
                        .into()
                }
                None => format!(
                    "If the solution should stay bounded, check the signs of {suspects}, and try a \
                     smaller time.step."
                ),
            });
        }
    }
    if let Some(method) = blamed {
        let remedy = job.stepper().map_or(method.remedy(), |_| "more accurate coarse steps");
        advice
            .push(format!("Help the coarse propagator: {remedy}, or fewer parareal.subintervals."));
        let others: Vec<_> = METHODS
            .iter()
            .filter(|other| other.is_suggested() && other.name() != report.method)
            .filter(|other| job.facts.obstacle_to(**other).is_none())
            .map(|other| format!("{:?}", other.name()))
            .collect();
        if !others.is_empty() {
            advice.push(format!("Try parareal.method = {}.", others.join(" or ")));
        }
    }
    advice
}

fn more_iterations(report: &Report, limit: usize) -> String {
    // A last pass for the outputs does not count against the limit.
    let done = report.iterations.len().min(limit);
    // After as many iterations as subintervals, parareal is the sequential solve.
    let Some(most @ 1..) = report.subintervals.checked_sub(done) else {
        return "More iterations cannot help: round-off may call for a larger parareal.tolerance."
            .into();
    };
    let estimates: Vec<_> = report.iterations[..done].iter().map(|pass| pass.estimate).collect();
    let (finding, more) = match iterations_left(&estimates, report.tolerance) {
        Some(left) => {
            let left = left.min(most);
            (
                format!(
                    "The error is falling, and needs about {}",
                    counted(left, "more iteration")
                ),
                2 * left,
            )
        }
        None => ("Allow more iterations".to_owned(), done + 8),
    };
    let limit = done + more.min(most);
    format!("{finding}: add --set parareal.max_iterations={limit}. A local run goes on from here.")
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
