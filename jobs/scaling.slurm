#!/usr/bin/env bash
#SBATCH --job-name=halocline-scaling
#SBATCH --ntasks=2
#SBATCH --cpus-per-task=1
#SBATCH --time=00:30:00
#SBATCH --exclusive
#SBATCH --dependency=singleton
#
# Strong or weak scaling within one allocation, into DIR/scaling.html.
#
#   sbatch --ntasks=64 jobs/scaling.slurm DIR --size t=64,x=32,y=32,z=32    strong
#   sbatch --ntasks=64 jobs/scaling.slurm DIR --size t=8,x=8,y=8,z=8 --weak
#
# RANKS lists the numbers of ranks; by default, all tasks, and their halves as far as those are whole.
set -euo pipefail
# SLURM runs a copy of this script, but knows where it came from.
submitted=$(squeue --noheader --jobs "$SLURM_JOB_ID" --format %o)
# shellcheck source=jobs/launch.sh
source "${submitted%%/scaling.slurm*}/launch.sh"

if [ -z "${RANKS:-}" ]; then
  RANKS=$SLURM_NTASKS
  for ((ranks = SLURM_NTASKS; ranks % 2 == 0; ranks /= 2)); do RANKS+=" $((ranks / 2))"; done
fi
for ranks in $RANKS; do
  launch "$ranks" scaling --measure "$@"
done
