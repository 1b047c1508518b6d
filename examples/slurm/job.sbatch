#!/bin/bash
#SBATCH --job-name=wing
#SBATCH --cpus-per-task=4
#SBATCH --time=24:00:00
#SBATCH --dependency=singleton
#SBATCH --output=wing.log
#SBATCH --open-mode=append

# Submit this once for each day that the optimization may take: the jobs run in turn, and each continues the last.
# Activate the Python environment here, or before sbatch.
export OMP_NUM_THREADS=1 OPENBLAS_NUM_THREADS=1
exec python optimize.py  # with exec, a signal for this script reaches Python
