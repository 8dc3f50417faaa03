//! The arithmetic of formulas. NaN passes through everything, so that it cannot go unnoticed.

/// Runs a loop with an operation inlined in it, so that the choice is made once, not per element.
pub(super) trait UnaryLoop {
    type Output;
    fn run(self, function: impl Fn(f64) -> f64) -> Self::Output;
}

/// As [`UnaryLoop`], for two operands.
pub(super) trait BinaryLoop {
    type Output;
    fn run(self, function: impl Fn(f64, f64) -> f64) -> Self::Output;
}

impl UnaryLoop for f64 {
    type Output = f64;

    #[inline(always)]
    fn run(self, function: impl Fn(f64) -> f64) -> f64 {
        function(self)
    }
}

impl BinaryLoop for (f64, f64) {
    type Output = f64;

    #[inline(always)]
    fn run(self, function: impl Fn(f64, f64) -> f64) -> f64 {
        function(self.0, self.1)
    }
}

macro_rules! operations {
    ($kind:ident, $loop:ident: $($variant:ident $name:literal $function:expr,)*) => {
        #[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
        pub(super) enum $kind {
            $($variant,)*
        }

        impl $kind {
            pub const ALL: &[Self] = &[$(Self::$variant,)*];

            /// As a formula spells it. Fingerprints are made of these names.
            pub fn name(self) -> &'static str {
                match self {
                    $(Self::$variant => $name,)*
                }
            }

            #[inline(always)]
            pub fn apply<L: $loop>(self, operands: L) -> L::Output {
                match self {
                    $(Self::$variant => operands.run($function),)*
                }
            }
        }
    };
}

operations! { Unary, UnaryLoop:
    Negate "-" |a| -a,
    Sqrt "sqrt" f64::sqrt,
    Cbrt "cbrt" f64::cbrt,
    Exp "exp" f64::exp,
    Log "log" f64::ln,
    Log2 "log2" f64::log2,
    Log10 "log10" f64::log10,
    Sin "sin" f64::sin,
    Cos "cos" f64::cos,
    Tan "tan" f64::tan,
    Asin "asin" f64::asin,
    Acos "acos" f64::acos,
    Atan "atan" f64::atan,
    Sinh "sinh" f64::sinh,
    Cosh "cosh" f64::cosh,
    Tanh "tanh" f64::tanh,
    Sech "sech" |a| 1.0 / a.cosh(),
    Asinh "asinh" f64::asinh,
    Acosh "acosh" f64::acosh,
    Atanh "atanh" f64::atanh,
    Erf "erf" libm::erf,
    Erfc "erfc" libm::erfc,
    Abs "abs" f64::abs,
    Sign "sign" |a| if a == 0.0 { 0.0 } else { a.signum() },
    Step "step" |a| truth(a >= 0.0, a, a),
    Floor "floor" f64::floor,
    Ceil "ceil" f64::ceil,
    Round "round" f64::round,
}

operations! { Binary, BinaryLoop:
    Add "+" |a, b| a + b,
    Subtract "-" |a, b| a - b,
    Multiply "*" |a, b| a * b,
    Divide "/" |a, b| a / b,
    Power "^" |a, b| unless_nan(power(a, b), a, b),
    Less "<" |a, b| truth(a < b, a, b),
    LessOrEqual "<=" |a, b| truth(a <= b, a, b),
    Equal "==" |a, b| truth(a == b, a, b),
    NotEqual "!=" |a, b| truth(a != b, a, b),
    And "&&" |a, b| if a == 0.0 { 0.0 } else { truth(b != 0.0, a, b) },
    Or "||" |a, b| if a == 0.0 { truth(b != 0.0, b, b) } else { truth(true, a, a) },
    Min "min" |a, b| unless_nan(if a < b { a } else { b }, a, b),
    Max "max" |a, b| unless_nan(if a > b { a } else { b }, a, b),
    Mod "mod" |a, b| a - b * (a / b).floor(),
    Atan2 "atan2" f64::atan2,
    Hypot "hypot" f64::hypot,
}

/// The small whole powers that nonlinear terms are made of are far cheaper than `powf`.
#[inline(always)]
fn power(base: f64, exponent: f64) -> f64 {
    let square = base * base;
    match exponent {
        2.0 => square,
        3.0 => square * base,
        4.0 => square * square,
        _ => base.powf(exponent),
    }
}

#[inline(always)]
fn unless_nan(value: f64, a: f64, b: f64) -> f64 {
    if a.is_nan() | b.is_nan() { f64::NAN } else { value }
}

#[inline(always)]
fn truth(holds: bool, a: f64, b: f64) -> f64 {
    unless_nan(f64::from(holds), a, b)
}

#[inline(always)]
pub(super) fn select(condition: f64, then: f64, otherwise: f64) -> f64 {
    unless_nan(if condition == 0.0 { otherwise } else { then }, condition, condition)
}
