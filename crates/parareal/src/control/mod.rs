//! Error control: how far a result can be from the sequential fine solution. It knows no method.
//!
//! [`DefectBound`] and [`ResidualBound`] are proofs; [`Safeguard`] serves where there is none.

mod damping;
mod defects;
mod rates;
mod residuals;
mod safeguard;
mod scale;
mod stability;

pub use damping::Damping;
pub use defects::{DefectBound, Measured};
pub use rates::{Axis, Part, Rates};
pub use residuals::{ResidualBound, Share};
pub use safeguard::Safeguard;
pub use scale::{Estimate, ROUND_OFF, Scales, largest, ratio};
pub use stability::{Gain, Stability, Surge};
