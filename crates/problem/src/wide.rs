//! Run-time dispatch of plain loops.

/// Compiles `kernel` for the widest registers that the processor has, and runs that. It changes no
/// bit, since each operation is still rounded by itself. The kernel and whatever it calls must be
/// `#[inline(always)]` to benefit.
#[inline(always)]
pub fn in_wide_registers<R>(kernel: impl FnOnce() -> R) -> R {
    pulp::Arch::new().dispatch(kernel)
}
