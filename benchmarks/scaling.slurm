#!/bin/sh
# A sample job for the scaling study. Submit it from the top of the repository: sbatch benchmarks/scaling.slurm
# Add your account and partition, and load the modules that set PETSC_DIR and SLEPC_DIR.
#SBATCH --job-name=lra-scaling
#SBATCH --nodes=4
#SBATCH --ntasks=128
#SBATCH --cpus-per-task=1
#SBATCH --exclusive
#SBATCH --time=02:00:00
set -eu

# 1, 2, 4 and so on, up to the tasks of the job
counts=1
n=2
while [ "$n" -le "$SLURM_NTASKS" ]; do
  counts="$counts $n"
  n=$((2 * n))
done

# shellcheck disable=SC2086 # the counts are separate arguments
{
  python3 benchmarks/scaling.py --launcher srun --rows "${STRONG_ROWS:-262144}" $counts > "strong-$SLURM_JOB_ID.md"
  python3 benchmarks/scaling.py --launcher srun --rows "${WEAK_ROWS:-4096}" --weak $counts > "weak-$SLURM_JOB_ID.md"
}
