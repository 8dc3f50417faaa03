//! Signs that a mesh or a time step does not resolve a problem. "Converged" says nothing about either.
//!
//! Each check estimates the harm, and stays silent while that is small. A warning names its cause, its
//! place and a remedy.

pub(crate) mod blind;
mod blur;
mod cells;
mod growth;
mod inputs;
mod layers;
mod limits;
mod overshoot;
mod pending;
mod pulses;
mod review;
mod rough;
mod sample;
mod spots;
mod study;
mod sudden;
mod swings;

use self::inputs::Kind;
pub(crate) use self::pulses::of_system;
pub use self::review::Review;
pub(crate) use self::study::Study;
pub(crate) use self::sudden::drifts_smoothly;

/// What the formulas and the initial state show. A key is named once.
pub(crate) fn before_run(study: &Study) -> Vec<String> {
    let (mut warnings, mut named) = (sudden::warnings(study), Vec::new());
    for input in inputs::all(study) {
        let key = input.formula.place().key().to_owned();
        if !named.contains(&key) {
            let in_space = match input.kind {
                Kind::Diffusion => layers::warning(study, &input),
                Kind::Velocity => None,
                _ => spots::warning(study, &input),
            };
            let count = warnings.len();
            warnings.extend(in_space.into_iter().chain(pulses::warning(study, &input)));
            named.extend((warnings.len() > count).then_some(key));
        }
    }
    warnings.extend(pulses::of_points(study));
    warnings.extend(pending::at_start(study));
    warnings
}
