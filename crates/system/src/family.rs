//! Arrays that depend on time.

/// Writes something that depends on time into a slice.
pub type TimeFunction = Box<dyn Fn(f64, &mut [f64]) + Send + Sync>;

/// An array `steady + sum_q weight_q(t) terms[q] + remainder(t)`. The default is zero.
#[derive(Default)]
pub struct Family {
    /// The part that does not depend on time.
    pub steady: Option<Vec<f64>>,
    /// The parts that are a function of time times a fixed array.
    pub terms: Vec<Vec<f64>>,
    /// Overwrites a slice with the weight of each of `terms`, without allocating. Present exactly
    /// when there are terms.
    pub weights: Option<TimeFunction>,
    /// Adds what does not separate, which has to be assembled anew for every time.
    pub remainder: Option<TimeFunction>,
}

impl Family {
    /// Whether the array is the same at all times.
    pub fn is_steady(&self) -> bool {
        self.terms.is_empty() && self.remainder.is_none()
    }

    /// Whether the array is zero at all times.
    pub fn is_zero(&self) -> bool {
        self.is_steady() && self.steady.is_none()
    }

    /// The fixed arrays: the steady one, if any, and then the terms.
    pub fn parts(&self) -> impl Iterator<Item = &[f64]> {
        self.steady.iter().chain(&self.terms).map(Vec::as_slice)
    }

    /// Overwrites `weights` with the weight of each of [`Self::parts`] at time `t`.
    pub fn part_weights(&self, t: f64, weights: &mut [f64]) {
        let (steady, varying) = weights.split_at_mut(usize::from(self.steady.is_some()));
        steady.fill(1.0);
        if let Some(function) = &self.weights {
            function(t, varying);
        }
    }

    /// Overwrites `out` with the array at time `t`. `weights` is scratch, one entry for each part.
    pub fn evaluate(&self, t: f64, weights: &mut [f64], out: &mut [f64]) {
        out.fill(0.0);
        self.part_weights(t, weights);
        for (part, &weight) in self.parts().zip(&*weights) {
            out.iter_mut().zip(part).for_each(|(sum, value)| *sum += weight * value);
        }
        if let Some(remainder) = &self.remainder {
            remainder(t, out);
        }
    }

    /// The array, of length `len`, at time `t`.
    pub fn at(&self, t: f64, len: usize) -> Vec<f64> {
        let mut out = vec![0.0; len];
        self.evaluate(t, &mut vec![0.0; self.parts().count()], &mut out);
        out
    }
}

/// The parts of a load whose value at one of the scheme's times is their mean since the time before. A
/// step takes in exactly their integral. The default is none.
#[derive(Default)]
pub struct Means {
    /// So many of the last terms.
    pub terms: usize,
    /// Adds such a part of the remainder.
    pub remainder: Option<TimeFunction>,
}
