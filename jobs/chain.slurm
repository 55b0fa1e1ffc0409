#!/usr/bin/env bash
#SBATCH --job-name=halocline-chain
#SBATCH --nodes=1
#SBATCH --ntasks-per-node=2
#SBATCH --cpus-per-task=1
#SBATCH --time=12:00:00
#SBATCH --signal=B:USR1@300
#
# A long run as a chain of jobs. Each submits the next, until the run has finished or failed.
#
#   sbatch jobs/chain.slurm INPUT.toml [arguments of halocline run]
#
# The next job has the same size, time limit, partition and account. Put any other option into the
# #SBATCH lines above. To end a chain, cancel its job.
set -euo pipefail
# SLURM runs a copy of this script, but knows where it came from.
submitted=$(squeue --noheader --jobs "$SLURM_JOB_ID" --format %o)
# shellcheck source=jobs/launch.sh
source "${submitted%%/chain.slurm*}/launch.sh"

status=0
launch "$SLURM_NTASKS" run "$@" || status=$?
[ "$status" -eq 75 ] || exit "$status"

trap '' USR1
limit=$(squeue --noheader --jobs "$SLURM_JOB_ID" --format %l)
sbatch --dependency "afterany:$SLURM_JOB_ID" --job-name "$SLURM_JOB_NAME" --time "$limit" \
  --nodes "$SLURM_JOB_NUM_NODES" --ntasks "$SLURM_NTASKS" --cpus-per-task "${SLURM_CPUS_PER_TASK:-1}" \
  --ntasks-per-node "${SLURM_NTASKS_PER_NODE:-$SLURM_NTASKS}" --partition "$SLURM_JOB_PARTITION" \
  ${SLURM_JOB_ACCOUNT:+--account "$SLURM_JOB_ACCOUNT"} ${SLURM_JOB_QOS:+--qos "$SLURM_JOB_QOS"} \
  "${submitted%%/chain.slurm*}/chain.slurm" "$@"
