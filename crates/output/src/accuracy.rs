//! How far the solution is from that of the equation itself.

use serde::{Deserialize, Serialize};

use crate::text::scientific;

/// Which of the two has the larger error.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
#[non_exhaustive]
pub enum Refine {
    /// The time step.
    Time,
    /// The mesh.
    Mesh,
    /// Neither error is twice the other.
    Both,
}

/// The estimated absolute errors of a quantity's last value.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
#[serde(default)]
#[non_exhaustive]
pub struct QuantityAccuracy {
    /// Its name in the problem file.
    pub name: String,
    /// The error that the time step causes.
    pub time: Option<f64>,
    /// The error that the mesh causes.
    pub mesh: Option<f64>,
}

/// What `--accuracy` estimates. A figure is `None` where it is unknown, or where the problem has no
/// time steps or no mesh.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
#[serde(default)]
#[non_exhaustive]
pub struct Accuracy {
    /// The largest relative L2 error of a state that the time step causes.
    pub time: Option<f64>,
    /// The same for the mesh. It includes the error of interpolating between the nodes.
    pub mesh: Option<f64>,
    /// The same for the values at the nodes alone.
    pub mesh_at_nodes: Option<f64>,
    /// The power of the step by which the error was seen to fall.
    pub time_order: Option<f64>,
    /// The same for the size of the cells.
    pub mesh_order: Option<f64>,
    /// What to refine first.
    pub refine: Option<Refine>,
    /// One for each column of `series.csv`.
    pub series: Vec<QuantityAccuracy>,
    /// Why a figure is unknown, and what the figures leave out.
    pub notes: Vec<String>,
    /// The elapsed time of the further solves.
    pub seconds: f64,
}

impl Accuracy {
    /// The errors of the states in words, what to refine, and the notes.
    pub fn sentences(&self) -> Vec<String> {
        let at_nodes =
            self.mesh_at_nodes.map(|error| format!(" ({} at the nodes)", scientific(error)));
        let parts = [
            self.time.map(|error| format!("{} from the time step", scientific(error))),
            self.mesh.map(|error| {
                format!("{} from the mesh{}", scientific(error), at_nodes.unwrap_or_default())
            }),
        ];
        let parts: Vec<_> = parts.into_iter().flatten().collect();
        let errors = (!parts.is_empty())
            .then(|| format!("Estimated relative L2 error of the states: {}.", parts.join(", ")));
        let advice = self.refine.map(|refine| match refine {
            Refine::Time => "For more accuracy, refine the time step.".to_owned(),
            Refine::Mesh => "For more accuracy, refine the mesh.".to_owned(),
            Refine::Both => "For more accuracy, refine both the time step and the mesh.".to_owned(),
        });
        errors.into_iter().chain(advice).chain(self.notes.iter().cloned()).collect()
    }
}

impl QuantityAccuracy {
    /// The errors of the time step and of the mesh, for a table.
    pub fn cells(&self) -> [String; 2] {
        [self.time, self.mesh].map(|error| error.map_or("-".to_owned(), scientific))
    }
}
