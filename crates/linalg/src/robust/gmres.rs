//! Restarted GMRES, preconditioned from the left so that it measures something like the error.

use crate::sparse::Sparse;
use crate::step::Goal;
use crate::vector::{add_scaled, dot, norm};

const RESTART: usize = 30;
/// One solve stops at this reduction; whoever needs more starts again from a true residual.
const REACH: f64 = 1e-10;

#[derive(Default)]
pub struct Gmres {
    /// Grows to the longest cycle so far.
    vectors: Vec<Vec<f64>>,
}

impl Gmres {
    /// Overwrites `x`. Returns the iterations and the norm of the preconditioned residual, or
    /// `None` if `limit` iterations do not bring that to the goal.
    pub fn solve(
        &mut self,
        matrix: Sparse<'_>,
        precondition: &mut dyn FnMut(&mut [f64]),
        right: &[f64],
        x: &mut [f64],
        goal: Goal,
        limit: usize,
    ) -> Option<(usize, f64)> {
        x.fill(0.0);
        let (mut iterations, mut target) = (0, 0.0f64);
        if self.vectors.is_empty() {
            self.vectors.push(x.to_vec());
        }
        while iterations < limit {
            let start = &mut self.vectors[0];
            if iterations == 0 {
                start.copy_from_slice(right);
            } else {
                matrix.apply(x, start);
                start.iter_mut().zip(right).for_each(|(value, right)| *value = right - *value);
            }
            precondition(start);
            let size = norm(start);
            target = target.max(goal.for_solution(size)).max(REACH * size);
            if size <= target {
                return size.is_finite().then_some((iterations, size));
            }
            start.iter_mut().for_each(|value| *value /= size);

            // The Hessenberg matrix by columns, made triangular by rotations as it grows.
            let mut columns = [[0.0; RESTART + 1]; RESTART];
            let mut rotations = [(0.0, 0.0); RESTART];
            let mut rest = [0.0; RESTART + 1];
            rest[0] = size;
            let mut count = 0;
            while count < RESTART && iterations < limit && rest[count].abs() > target {
                if self.vectors.len() < count + 2 {
                    self.vectors.push(x.to_vec());
                }
                let (known, next) = self.vectors.split_at_mut(count + 1);
                let (next, column) = (&mut next[0], &mut columns[count]);
                matrix.apply(&known[count], next);
                precondition(next);
                for (entry, vector) in column.iter_mut().zip(&*known) {
                    *entry = dot(vector, next);
                    add_scaled(next, -*entry, vector);
                }
                let length = norm(next);
                next.iter_mut().for_each(|value| *value /= length.max(f64::MIN_POSITIVE));
                for (i, (cos, sin)) in rotations[..count].iter().enumerate() {
                    let (upper, lower) = (column[i], column[i + 1]);
                    (column[i], column[i + 1]) =
                        (cos * upper + sin * lower, cos * lower - sin * upper);
                }
                let pivot = column[count].hypot(length);
                let (cos, sin) = (column[count] / pivot, length / pivot);
                (column[count], rotations[count]) = (pivot, (cos, sin));
                (rest[count], rest[count + 1]) = (cos * rest[count], -sin * rest[count]);
                count += 1;
                iterations += 1;
            }
            let remaining = rest[count].abs();
            if !remaining.is_finite() {
                return None;
            }
            for j in (0..count).rev() {
                let weight = rest[j] / columns[j][j];
                add_scaled(&mut rest[..j], -weight, &columns[j]);
                add_scaled(x, weight, &self.vectors[j]);
            }
            if remaining <= target {
                return Some((iterations, remaining));
            }
        }
        None
    }
}
