#!/usr/bin/env bash
#SBATCH --job-name=halocline-doctor
#SBATCH --nodes=1
#SBATCH --ntasks-per-node=2
#SBATCH --cpus-per-task=1
#SBATCH --time=00:05:00
#
# Tests what a long job relies on. Give it that job's size, and two nodes if it has several.
#
#   sbatch --nodes=2 jobs/doctor.slurm [FOLDER] [--input INPUT.toml]
set -euo pipefail
# SLURM runs a copy of this script, but knows where it came from.
submitted=$(squeue --noheader --jobs "$SLURM_JOB_ID" --format %o)
# shellcheck source=jobs/launch.sh
source "${submitted%%/doctor.slurm*}/launch.sh"

launch "$SLURM_NTASKS" doctor "$@"
