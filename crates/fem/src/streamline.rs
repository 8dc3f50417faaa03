//! Streamline diffusion `tau (b . grad u) (b . grad v)`, with
//! `tau = h / (2 |b|) max(0, 1 - 1 / Pe)`: the least that keeps a 1D solution monotone, and none
//! in a cell that resolves the flow. `h` is the cell's length along the velocity `b`.

use crate::form::Role;
use crate::geometry::{Point, Shape, dot, norm, total};
use crate::local::{Matrix, add_outer};

/// Below this speed the powers in `tau` would overflow, and the term itself is nothing.
const AT_REST: f64 = 1e-90;

/// The mean velocity and diffusion of a cell.
#[derive(Clone, Copy, Default)]
pub(crate) struct Flow {
    pub velocity: Point,
    pub diffusion: [Point; 3],
}

/// A flow as one cell sees it.
struct Stream {
    speed: f64,
    direction: Point,
    /// The diffusion along the direction.
    diffusivity: f64,
    /// `b . grad` of each hat function.
    slopes: [f64; 4],
    /// `2 |b| / h`.
    rate: f64,
    tau: f64,
}

impl Flow {
    pub fn set(&mut self, role: Role, value: f64) {
        match role {
            Role::Diffusion => (0..3).for_each(|axis| self.diffusion[axis][axis] = value),
            Role::Tensor(i, j) => self.diffusion[i][j] = value,
            Role::Velocity(axis) | Role::Transport(axis) => self.velocity[axis] = value,
            Role::Reaction | Role::Lumped | Role::Source => {}
        }
    }

    /// The stream, if the cell Péclet number is above one.
    fn unresolved(&self, shape: &Shape) -> Option<Stream> {
        let speed = norm(self.velocity);
        let direction = self.velocity.map(|component| component / speed);
        let diffusivity = self.dissipation(direction);
        let slopes = shape.slopes(self.velocity);
        let rate = total(slopes.map(f64::abs));
        let tau = 1.0 / rate - diffusivity / (speed * speed);
        (speed > AT_REST && tau > 0.0).then_some(Stream {
            speed,
            direction,
            diffusivity,
            slopes,
            rate,
            tau,
        })
    }

    /// The cell Péclet number `|b| h / (2 diffusivity)`, if it is above one.
    pub fn peclet(&self, shape: &Shape) -> Option<f64> {
        let stream = self.unresolved(shape)?;
        Some(stream.speed * stream.speed / (stream.rate * stream.diffusivity.abs()))
    }

    /// `tau`, which is zero in a cell that resolves the flow.
    pub fn added_time(&self, shape: &Shape) -> f64 {
        self.unresolved(shape).map_or(0.0, |stream| stream.tau)
    }

    /// `vector . diffusion vector`
    pub fn dissipation(&self, vector: Point) -> f64 {
        dot(vector, self.diffusion.map(|row| dot(row, vector)))
    }

    pub fn add_stabilisation(&self, matrix: &mut Matrix, shape: &Shape) {
        if let Some(Stream { slopes, tau, .. }) = self.unresolved(shape) {
            add_outer(matrix, slopes.map(|slope| shape.measure * tau * slope), slopes);
        }
    }

    /// The derivative of the term, for each test function, by the mean of one coefficient.
    pub fn sensitivity(&self, role: Role, shape: &Shape, u: [f64; 4]) -> [f64; 4] {
        let Some(Stream { speed, direction, diffusivity, slopes, rate, tau }) =
            self.unresolved(shape)
        else {
            return [0.0; 4];
        };
        let gradient = shape.gradient(u);
        let transport = dot(self.velocity, gradient);
        let (of_tau, of_transport, of_slopes) = match role {
            Role::Diffusion => (-1.0 / (speed * speed), 0.0, [0.0; 4]),
            Role::Tensor(i, j) => (-direction[i] * direction[j] / (speed * speed), 0.0, [0.0; 4]),
            Role::Velocity(i) | Role::Transport(i) => {
                let signs = slopes.map(|slope| if slope == 0.0 { 0.0 } else { slope.signum() });
                let both = dot(self.diffusion[i], direction)
                    + dot(self.diffusion.map(|row| row[i]), direction);
                let of_tau = -dot(signs, shape.gradients[i]) / (rate * rate)
                    - (both - 4.0 * diffusivity * direction[i]) / speed.powi(3);
                (of_tau, gradient[i], shape.gradients[i])
            }
            Role::Reaction | Role::Lumped | Role::Source => return [0.0; 4],
        };
        let along = of_tau * transport + tau * of_transport;
        [0, 1, 2, 3].map(|a| shape.measure * (along * slopes[a] + tau * transport * of_slopes[a]))
    }
}
