//! Costly functions of the same few lists, such as the coordinates along the sides of a box.

use super::operation::Unary;

const SLOTS: usize = 256;
/// Longer lists are not remembered.
const LONGEST: usize = 64;

#[derive(Clone, Default)]
struct Slot {
    operation: Option<Unary>,
    arguments: Vec<f64>,
    values: Vec<f64>,
}

#[derive(Default)]
pub(super) struct Memo(Vec<Slot>);

impl Memo {
    /// Whether looking for a result costs less than computing it.
    pub fn serves(operation: Unary, len: usize) -> bool {
        use Unary::{Abs, Ceil, Floor, Negate, Round, Sign, Sqrt, Step};
        (4..=LONGEST).contains(&len)
            && !matches!(operation, Negate | Sqrt | Abs | Sign | Step | Floor | Ceil | Round)
    }

    pub fn apply(&mut self, operation: Unary, arguments: &[f64], out: &mut [f64]) {
        self.0.resize(SLOTS, Slot::default());
        let ends =
            arguments[0].to_bits() ^ arguments[arguments.len() - 1].to_bits().rotate_left(21);
        let hash = (ends ^ operation as u64).wrapping_mul(0x9e37_79b9_7f4a_7c15);
        let slot = &mut self.0[(hash >> 48) as usize % SLOTS];
        let differences =
            slot.arguments.iter().zip(arguments).map(|(a, b)| a.to_bits() ^ b.to_bits());
        if slot.operation != Some(operation)
            || slot.arguments.len() != arguments.len()
            || differences.fold(0, |all, bits| all | bits) != 0
        {
            slot.operation = Some(operation);
            arguments.clone_into(&mut slot.arguments);
            slot.values.clear();
            slot.values.extend(arguments.iter().map(|&argument| operation.apply(argument)));
        }
        out.copy_from_slice(&slot.values);
    }
}
