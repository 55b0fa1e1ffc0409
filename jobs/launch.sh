# shellcheck shell=bash
# How the job scripts beside this file start Halocline. Fit it to your cluster.
#
# HALOCLINE   the program, if it is not on the PATH
# LAUNCHER    mpirun (the default) or srun; for srun, SLURM_MPI_TYPE may have to be pmix or pmi2

# Load the modules that Halocline was built with here, as in:
# module load gcc openmpi hdf5

# Sets `start` to the command that starts so many ranks, each bound to so many CPUs of its own.
choose_launcher() {
  local ranks=$1 threads=$2 binding
  if [ "${LAUNCHER:-mpirun}" = srun ]; then
    start=(srun --ntasks "$ranks" --cpus-per-task "$threads" --distribution block:block --cpu-bind cores --kill-on-bad-exit)
    return
  fi
  case $(mpirun --version 2>&1) in
    *"Open MPI"*)
      # SLURM may count hardware threads as CPUs, and there are then fewer cores than it has granted.
      for binding in "--map-by slot:PE=$threads --bind-to core" \
        "--use-hwthread-cpus --map-by slot:PE=$threads --bind-to hwthread" "--bind-to none"; do
        read -ra start <<<"mpirun -n $ranks $binding"
        ! "${start[@]}" true </dev/null >/dev/null 2>&1 || return 0
      done
      ;;
    *"Intel(R) MPI"*)
      # Its mpirun is a shell script that SIGUSR1 kills, and it ignores -bind-to.
      start=(env "I_MPI_PIN_DOMAIN=${I_MPI_PIN_DOMAIN:-$threads:compact}" mpiexec.hydra -n "$ranks")
      ;;
    *) start=(mpirun -n "$ranks" -bind-to "core:$threads") ;;
  esac
}

# Runs `halocline ARGUMENTS` on so many ranks, with a thread on each of their CPUs unless
# --threads or RAYON_NUM_THREADS says otherwise, and returns the launcher's exit code.
# SIGUSR1 is passed on.
launch() {
  local ranks=$1 threads=${SLURM_CPUS_PER_TASK:-1} start launcher status
  shift
  trap '' USR1
  choose_launcher "$ranks" "$threads"
  if [ "${RAYON_NUM_THREADS:-0}" = 0 ]; then
    case " $* " in *" --threads"*) ;; *) set -- "$@" --threads "$threads" ;; esac
  fi
  trap 'kill -USR1 "${launcher:-}" 2>/dev/null || true' USR1
  "${start[@]}" "${HALOCLINE:-halocline}" "$@" &
  launcher=$!
  # A signal ends `wait` early, and the launcher's own exit code is then still to come.
  while true; do
    status=0
    wait "$launcher" || status=$?
    [ "$status" -gt 128 ] && [ -n "$(jobs -p)" ] || return "$status"
  done
}
