#!/usr/bin/env bash
#SBATCH --job-name=halocline-ensemble
#SBATCH --nodes=1
#SBATCH --ntasks-per-node=2
#SBATCH --cpus-per-task=1
#SBATCH --time=12:00:00
#SBATCH --signal=B:USR1@300
#SBATCH --array=1-8
#
# The measurements of an ensemble as a job array. Task K of N takes the files K, K + N, and so on.
#
#   sbatch --array=1-N jobs/ensemble.slurm INPUT.toml DIR [arguments of halocline run]
#
# `halocline analyze DIR` and `halocline report DIR` join the parts. Submit the whole array again to
# go on, or to measure new files.
set -euo pipefail
# SLURM runs a copy of this script, but knows where it came from.
submitted=$(squeue --noheader --jobs "$SLURM_JOB_ID" --format %o)
# shellcheck source=jobs/launch.sh
source "${submitted%%/ensemble.slurm*}/launch.sh"

input=${1:?give INPUT.toml and DIR} directory=${2:?give INPUT.toml and DIR}
shift 2
part=$((SLURM_ARRAY_TASK_ID - SLURM_ARRAY_TASK_MIN + 1))
launch "$SLURM_NTASKS" run "$input" --output "$directory/part-$part" \
  --set "gauge.part={number=$part,of=$SLURM_ARRAY_TASK_COUNT}" "$@"
