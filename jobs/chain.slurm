#!/usr/bin/env bash
#SBATCH --job-name=halocline-chain
#SBATCH --nodes=1
#SBATCH --ntasks-per-node=2
#SBATCH --cpus-per-task=1
#SBATCH --time=12:00:00
#SBATCH --signal=B:USR1@300
#SBATCH --open-mode=append
#
# A long run as a chain of jobs, until it has finished or failed.
#
#   sbatch jobs/chain.slurm INPUT.toml [arguments of halocline run]
#
# Each job submits the next before it starts to work, so the chain outlives a kill, a failed node and
# preemption. It withdraws that job once the run directory says that no other is needed. After
# CHAIN_PATIENCE jobs in a row (3 by default) that reach no new checkpoint, the chain stops.
#
# The next job has the same size, memory, time limit, partition and account. Put any other option into
# the #SBATCH lines above. To end a chain, cancel its running job, or its waiting one if none runs.
set -euo pipefail
trap '' USR1
# SLURM runs a copy of this script, but knows where it came from.
submitted=$(squeue --noheader --jobs "$SLURM_JOB_ID" --format %o)
scripts=${submitted%%/chain.slurm*}
# shellcheck source=jobs/launch.sh
source "$scripts/launch.sh"

# The run directory that these arguments of `halocline run` mean.
run_directory() {
  local input='' output=''
  while [ $# -gt 0 ]; do
    case $1 in
      --output=*) output=${1#*=} ;;
      --output) output=${2:-} && shift ;;
      --set | --threads | --wall-time) shift ;;
      -*) ;;
      *) input=${1##*/} ;;
    esac
    shift || true
  done
  echo "${output:-${input%.*}.run}"
}

# A value of `halocline status --json`; nothing before the run has begun.
status_of() {
  { "${HALOCLINE:-halocline}" status --json -- "$directory" 2>/dev/null || true; } |
    sed -n "s/^  \"$1\": \"\{0,1\}\([^\",]*\).*/\1/p"
}

# The state in which a job ended. The controller forgets it after some minutes, and the accounts do not.
state_of() {
  squeue --noheader --states all --jobs "$1" --format %T 2>/dev/null | grep . ||
    sacct --noheader --allocations --parsable2 --jobs "$1" --format State 2>/dev/null | tail -n 1 || true
}

# Prints the number of the next job. One that was submitted before this job was requeued is still there.
submit_next() {
  local name options=(--parsable --dependency "afterany:$SLURM_JOB_ID" --job-name "$SLURM_JOB_NAME"
    --time "$(squeue --noheader --jobs "$SLURM_JOB_ID" --format %l)" --partition "$SLURM_JOB_PARTITION"
    --nodes "$SLURM_JOB_NUM_NODES" --ntasks "$SLURM_NTASKS" --cpus-per-task "${SLURM_CPUS_PER_TASK:-1}"
    ${SLURM_NTASKS_PER_NODE:+--ntasks-per-node "$SLURM_NTASKS_PER_NODE"}
    ${SLURM_JOB_ACCOUNT:+--account "$SLURM_JOB_ACCOUNT"} ${SLURM_JOB_QOS:+--qos "$SLURM_JOB_QOS"})
  squeue --noheader --user "$(id -un)" --states PENDING --format '%A %E' |
    grep -m 1 -E " afterany:$SLURM_JOB_ID([^0-9]|\$)" | cut -d ' ' -f 1 | grep . && return
  if [ -n "${SLURM_MEM_PER_NODE:-}" ]; then
    options+=(--mem "$SLURM_MEM_PER_NODE")
  elif [ -n "${SLURM_MEM_PER_CPU:-}" ]; then
    options+=(--mem-per-cpu "$SLURM_MEM_PER_CPU")
  fi
  export CHAIN_PREVIOUS=$SLURM_JOB_ID CHAIN_CHECKPOINT=$checkpoint CHAIN_IDLE=$idle
  # The next job would inherit these, and srun refuses some of them beside that job's own.
  for name in "${!SLURM_@}"; do
    case $name in SLURM_CONF* | SLURM_MPI_TYPE | SLURM_CLUSTERS | SLURM_EXPORT_ENV) ;; *) unset "$name" ;; esac
  done
  sbatch "${options[@]}" "$scripts/chain.slurm" "$@" | cut -d ';' -f 1
}

directory=$(run_directory "$@")
if [ -n "${CHAIN_PREVIOUS:-}" ] && [[ $(state_of "$CHAIN_PREVIOUS") == CANCELLED* ]]; then
  echo "chain: job $CHAIN_PREVIOUS was cancelled, so the chain ends here"
  exit 0
fi
checkpoint=$(status_of checkpoint)
checkpoint=${checkpoint:-0} idle=0
[ "$checkpoint" != "${CHAIN_CHECKPOINT:-}" ] || idle=$((${CHAIN_IDLE:-0} + 1))
if [ "$idle" -ge "${CHAIN_PATIENCE:-3}" ]; then
  echo "chain: no progress in $idle jobs, so it stops; $directory is still at step $checkpoint." \
    "See the log of job $CHAIN_PREVIOUS, and give jobs more time or checkpoints more often" >&2
  exit 1
fi
next=$(submit_next "$@") || next=''
[ -n "$next" ] || echo "chain: the next job could not be submitted, and will be tried again at the end" >&2

code=0
launch "$SLURM_NTASKS" run "$@" || code=$?
trap '' USR1

# Launchers lose and change exit codes, so the run directory decides.
state=killed
[ "$(status_of ended_by)" != "$SLURM_JOB_ID" ] || state=$(status_of state)
reached=$(status_of checkpoint)
if [[ $state == killed && $code -eq 2 && ${reached:-0} == "$checkpoint" ]]; then
  state=refused
elif [[ " $* " == *" --strict "* && $state != killed && $(status_of warnings) != '[]' ]]; then
  state=warned
fi
case $state in
  finished | failed | refused | warned)
    [ -z "$next" ] || scancel "$next"
    echo "chain: the run in $directory is $state, so the chain ends here"
    [ "$state" != refused ] || exit 2
    [ "$state" = finished ]
    ;;
  *)
    [ -n "$next" ] || next=$(submit_next "$@")
    echo "chain: the run in $directory is $state, and job $next goes on with it"
    ;;
esac
