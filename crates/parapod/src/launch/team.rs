//! What a launcher tells a process about itself and the others.

use std::hash::{DefaultHasher, Hash, Hasher};
use std::time::Duration;

use super::arguments::Arguments;

/// How long a process that fails in silence leaves the first one to say why. Many launchers kill
/// all processes as soon as one has failed.
pub const GRACE: Duration = Duration::from_secs(5);

/// The variables with a process's rank, the number of processes, and its rank on its node.
/// `mpirun` comes first, because inside a Slurm job its processes inherit Slurm's variables. A batch
/// script has a `SLURM_PROCID` too, but no step.
const LAUNCHERS: [[&str; 3]; 3] = [
    ["OMPI_COMM_WORLD_RANK", "OMPI_COMM_WORLD_SIZE", "OMPI_COMM_WORLD_LOCAL_RANK"],
    ["PMI_RANK", "PMI_SIZE", "MPI_LOCALRANKID"],
    ["SLURM_PROCID", "SLURM_STEP_NUM_TASKS", "SLURM_LOCALID"],
];

/// Variables that are the same in all processes of a launch, and tell it from others.
const NAMES: [&str; 5] =
    ["PMIX_NAMESPACE", "OMPI_MCA_ess_base_jobid", "SLURM_JOB_ID", "PBS_JOBID", "LSB_JOBID"];

/// The processes of a launch, as one of them sees it.
#[derive(Debug, PartialEq)]
pub struct Team {
    /// None without a launcher.
    pub rank: Option<usize>,
    pub size: Option<usize>,
    pub is_first_on_node: bool,
    /// Whether all are known to be on this machine.
    pub is_on_one_node: bool,
    name: Vec<Option<String>>,
}

impl Team {
    pub fn from_environment(processes: Option<u32>) -> Self {
        Self::read(processes, |name| std::env::var(name).ok())
    }

    fn read(processes: Option<u32>, variable: impl Fn(&str) -> Option<String>) -> Self {
        let number = |name: &str| variable(name)?.trim().parse::<usize>().ok();
        let found = LAUNCHERS.iter().find_map(|&[rank, size, on_node]| {
            let place = number(rank).zip(number(size)).filter(|(rank, size)| rank < size)?;
            Some((rank, place, number(on_node).or_else(|| number("SLURM_LOCALID"))))
        });
        let Some((launcher, (rank, size), on_node)) = found else {
            return Team {
                rank: None,
                size: processes.map(|count| count as usize),
                is_first_on_node: true,
                is_on_one_node: processes == Some(1),
                name: Vec::new(),
            };
        };
        let mut name: Vec<_> = NAMES.into_iter().map(&variable).collect();
        let is_on_one_node = if launcher == "OMPI_COMM_WORLD_RANK" {
            number("OMPI_COMM_WORLD_LOCAL_SIZE") == Some(size)
        } else if let Some(here) = number("MPI_LOCALNRANKS") {
            here == size
        } else {
            // Only here are all processes in one step: `mpirun` starts those on other nodes in one.
            name.push(variable("SLURM_STEP_ID"));
            number("SLURM_STEP_NUM_NODES") == Some(1)
        };
        Team {
            rank: Some(rank),
            size: Some(size),
            is_first_on_node: on_node.unwrap_or(rank) == 0,
            is_on_one_node: is_on_one_node || size == 1,
            name,
        }
    }

    /// Whether this process leads if the folder is free. Without a launcher, any does.
    pub fn is_first(&self) -> bool {
        self.rank.is_none_or(|rank| rank == 0)
    }

    /// What all processes of this launch have in common. Without a launcher, those that are asked
    /// for the same thing belong together.
    pub fn key(&self, arguments: &Arguments) -> u64 {
        let Arguments { file, set, verify, accuracy, .. } = arguments;
        let text = (self.rank.is_none() && file.is_file()).then(|| std::fs::read(file).ok());
        let (launcher, mut hash) = ((&self.name, self.rank.and(self.size)), DefaultHasher::new());
        (parapod_api::VERSION, launcher, file.file_name(), text, set, verify, accuracy)
            .hash(&mut hash);
        hash.finish()
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    const SCRIPT: &str = "SLURM_JOB_ID=7 SLURM_PROCID=0 SLURM_LOCALID=0 SLURM_NTASKS=4";

    fn team(variables: &str) -> Team {
        let all: Vec<_> = variables.split(' ').filter_map(|it| it.split_once('=')).collect();
        Team::read(None, |name| all.iter().find(|it| it.0 == name).map(|it| it.1.to_owned()))
    }

    #[test]
    fn a_batch_script_is_no_launcher_and_nor_are_senseless_variables() {
        for variables in [SCRIPT, "PMI_RANK=2 PMI_SIZE=2", "PMI_RANK=-1 PMI_SIZE=2", "PMI_RANK=1"] {
            assert_eq!(team(variables), team(""));
        }
    }

    #[test]
    fn steps_of_one_job_are_different_launches() {
        let step = |step: u8| {
            team(&format!("SLURM_PROCID=3 SLURM_STEP_NUM_TASKS=4 SLURM_STEP_ID={step} {SCRIPT}"))
        };
        assert_eq!((step(0).rank, step(0).size, step(0).is_on_one_node), (Some(3), Some(4), false));
        assert_ne!(step(0).name, step(1).name);
    }

    #[test]
    fn mpirun_counts_inside_a_slurm_job() {
        let mpi = format!("OMPI_COMM_WORLD_SIZE=6 OMPI_COMM_WORLD_LOCAL_SIZE=3 {SCRIPT}");
        let daemons = "SLURM_STEP_ID=0 SLURM_STEP_NUM_TASKS=1 SLURM_STEP_NUM_NODES=1";
        let near = team(&format!("OMPI_COMM_WORLD_RANK=0 {mpi}"));
        let far = team(&format!("OMPI_COMM_WORLD_RANK=4 {daemons} {mpi}"));
        assert_eq!((far.rank, far.size, far.is_on_one_node), (Some(4), Some(6), false));
        assert_eq!(near.name, far.name);
    }
}
