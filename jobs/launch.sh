# shellcheck shell=bash
# How the job scripts beside this file start Halocline. Fit it to your cluster.
#
# HALOCLINE   the program, if it is not on the PATH
# LAUNCHER    mpirun (the default) or srun; for srun, SLURM_MPI_TYPE may have to be pmix or pmi2

# Load the modules that Halocline was built with here, as in:
# module load gcc openmpi hdf5

# Runs `halocline ARGUMENTS` on so many ranks, each bound to its own cores with a thread on each, and
# returns its exit code. SIGUSR1 is passed on.
launch() {
  local ranks=$1 threads=${SLURM_CPUS_PER_TASK:-1} start launcher status
  shift
  if [ "${LAUNCHER:-mpirun}" = srun ]; then
    start=(srun --ntasks "$ranks" --cpus-per-task "$threads" --distribution block:block --cpu-bind cores --kill-on-bad-exit)
  elif [[ $(mpirun --version 2>&1) == *"Open MPI"* ]]; then
    start=(mpirun -n "$ranks" --map-by "slot:PE=$threads" --bind-to core)
  else
    start=(mpirun -n "$ranks" -bind-to "core:$threads")
  fi
  case " $* " in *" --threads"*) ;; *) set -- "$@" --threads "$threads" ;; esac
  "${start[@]}" "${HALOCLINE:-halocline}" "$@" &
  launcher=$!
  trap 'kill -USR1 "$launcher" 2>/dev/null || true' USR1
  # A signal ends `wait` early, and the launcher's own exit code is then still to come.
  while true; do
    status=0
    wait "$launcher" || status=$?
    [ "$status" -gt 128 ] && [ -n "$(jobs -p)" ] || return "$status"
  done
}
