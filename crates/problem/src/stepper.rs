//! A solver that the user brings.

use std::sync::Arc;

/// The most bytes in a stepper's name.
pub const MAX_STEPPER_NAME: usize = 64;

/// `[stepper]`. It holds a name only: whoever starts a process says what that stands for.
#[derive(Clone, Debug)]
pub struct NamedStepper {
    /// See [`is_stepper_name`].
    pub name: String,
    /// The state at time zero; finite and not empty.
    pub initial: Arc<[f64]>,
    /// Whether a step depends on its length only, and not on when it begins.
    pub is_autonomous: bool,
    /// Whether `time.step` is given. If not, each subinterval counts as one step.
    pub has_step: bool,
}

/// Whether `text` can name a stepper: ASCII letters, digits, `-`, `_` and `.`.
pub fn is_stepper_name(text: &str) -> bool {
    let allowed = |byte: u8| byte.is_ascii_alphanumeric() || b"-_.".contains(&byte);
    (1..=MAX_STEPPER_NAME).contains(&text.len()) && text.bytes().all(allowed)
}
