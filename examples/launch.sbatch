#!/bin/bash
# Solves a problem on a Slurm cluster, from a folder that all nodes share:
#
#     sbatch launch.sbatch kolmogorov.toml --set mesh.cells=64
#
# If the time runs out, submit it again, with any number of tasks, and it resumes.
#
#SBATCH --job-name=parapod
#SBATCH --ntasks=32
#SBATCH --cpus-per-task=1
#SBATCH --mem-per-cpu=2G
#SBATCH --time=1:00:00

# Some releases of srun do not inherit --cpus-per-task from the job.
exec srun --cpus-per-task="$SLURM_CPUS_PER_TASK" parapod launch "$@"
