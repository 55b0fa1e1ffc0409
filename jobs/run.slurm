#!/usr/bin/env bash
#SBATCH --job-name=halocline
#SBATCH --nodes=1
#SBATCH --ntasks-per-node=2
#SBATCH --cpus-per-task=1
#SBATCH --time=12:00:00
#SBATCH --signal=B:USR1@600
#
# One job of a run. Submit it again to go on from the checkpoint.
#
#   sbatch jobs/run.slurm INPUT.toml [arguments of halocline run]
#
# Ten minutes before the time limit SLURM sends SIGUSR1; the run then finishes its step, writes a
# checkpoint and exits with 75. Set HALOCLINE if the program is not on the PATH. Load the modules
# that it was built with here.
set -euo pipefail

threads=${SLURM_CPUS_PER_TASK:-1}
mpirun --map-by "slot:PE=$threads" "${HALOCLINE:-halocline}" run "$@" --threads "$threads" &
launcher=$!
# mpirun passes SIGUSR1 on to the ranks.
trap 'kill -USR1 "$launcher"' USR1

# A signal ends `wait` early, with the launcher still running.
while true; do
  status=0
  wait "$launcher" || status=$?
  [ "$status" -eq $((128 + $(kill -l USR1))) ] && kill -0 "$launcher" 2>/dev/null || exit "$status"
done
