#!/usr/bin/env bash
#SBATCH --job-name=hots
#SBATCH --nodes=1
#SBATCH --ntasks=16
#SBATCH --time=04:00:00
#SBATCH --signal=B:TERM@300
#SBATCH --requeue
#SBATCH --open-mode=append
#
# sbatch scripts/slurm.sh CASE DIR [OPTIONS OF hots run]
#
# Five minutes before the time limit the run writes a checkpoint and stops. Submit the same
# command again to go on. docs/batch.md explains the choices.
set -euo pipefail
(($# >= 2)) || { echo "usage: sbatch slurm.sh CASE DIR [OPTIONS]" >&2; exit 2; }
job=(run "$1" -o "$2" --resume "${@:3}")

# Activate the environment that has hots here, or put the checkout's scripts/ on the PATH.

# With exec the signal reaches hots, which passes it on to its ranks.
exec hots "${job[@]}" -n "$SLURM_NTASKS"

# In place of that line, on the cluster's own MPI (and with --signal=TERM@300, without "B:"):
#   srun hots "${job[@]}"
# or in an Apptainer image on one node:
#   exec apptainer run --cleanenv hots.sif "${job[@]}" -n "$SLURM_NTASKS"
