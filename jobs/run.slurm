#!/usr/bin/env bash
#SBATCH --job-name=halocline
#SBATCH --nodes=1
#SBATCH --ntasks-per-node=2
#SBATCH --cpus-per-task=1
#SBATCH --time=12:00:00
#SBATCH --signal=B:USR1@300
#
# One job of a run. Submit it again to go on from the checkpoint.
#
#   sbatch jobs/run.slurm INPUT.toml [arguments of halocline run]
#
# The run stops with a checkpoint and the exit code 75 before the time limit, or after the step in
# which SLURM's warning signal arrives.
set -euo pipefail
# SLURM runs a copy of this script, but knows where it came from.
submitted=$(squeue --noheader --jobs "$SLURM_JOB_ID" --format %o)
# shellcheck source=jobs/launch.sh
source "${submitted%%/run.slurm*}/launch.sh"

launch "$SLURM_NTASKS" run "$@"
