//! How many threads this process may keep busy.

/// The cores that this process is bound to, within the limits of its container and its Slurm job.
pub fn available_threads() -> usize {
    thread_share(1, 1)
}

/// [`available_threads`] for one of `on_node` processes on this machine, of which `on_cores` are
/// bound to the same cores as this one.
pub fn thread_share(on_node: usize, on_cores: usize) -> usize {
    let cores = std::thread::available_parallelism().map_or(1, usize::from) / on_cores.max(1);
    slurm(on_node, |name| std::env::var(name).ok()).map_or(cores, |given| given.min(cores)).max(1)
}

/// Slurm binds processes to their cores only where the site has set that up.
fn slurm(on_node: usize, variable: impl Fn(&str) -> Option<String>) -> Option<usize> {
    let number = |name| variable(name)?.trim().parse::<usize>().ok().filter(|&number| number > 0);
    // A batch script is no task: it may use the cores of all the node's tasks.
    let of_task = number("SLURM_STEP_NUM_TASKS").and(number("SLURM_CPUS_PER_TASK"));
    let of_node = number("SLURM_CPUS_ON_NODE").map(|cores| cores / on_node.max(1));
    of_task.into_iter().chain(of_node).min()
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_task_has_its_own_cores_and_a_batch_script_the_nodes() {
        let all = [
            ("SLURM_CPUS_ON_NODE", "12"),
            ("SLURM_CPUS_PER_TASK", "4"),
            ("SLURM_STEP_NUM_TASKS", "3"),
        ];
        let given = |count: usize, on_node| {
            slurm(on_node, |name| all[..count].iter().find(|it| it.0 == name).map(|it| it.1.into()))
        };
        assert_eq!([0, 1, 2, 3].map(|count| given(count, 1)), [None, Some(12), Some(12), Some(4)]);
        assert_eq!([1, 3].map(|count| given(count, 6)), [Some(2), Some(2)]);
    }
}
