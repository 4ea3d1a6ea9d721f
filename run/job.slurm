#!/usr/bin/env bash
# Solves a case under Slurm. Submit it again, on any number of nodes, to go on after the time limit.
#   sbatch [--nodes=N] run/job.slurm CASE.toml [OPTIONS OF SOLVE]
# The results go to RESULTS, by default out/CASE. Load the modules of the build first.
#SBATCH --job-name=saddlery
#SBATCH --nodes=2
#SBATCH --exclusive
#SBATCH --ntasks-per-core=1
#SBATCH --time=01:00:00
# Two minutes before the limit, the ranks save their state and stop.
#SBATCH --signal=TERM@120
set -euo pipefail

case_file=${1:?name a case file}
shift
results=${RESULTS:-out/$(basename "$case_file" .toml)}
options=(--output "$results" --checkpoint "$results/checkpoint")
[[ ! -f $results/checkpoint/checkpoint.toml ]] || options+=(--restart "$results/checkpoint")

ranks=${SLURM_NTASKS:-$((SLURM_JOB_NUM_NODES * $(lscpu --parse=socket,core | grep -v '^#' | sort -u | wc -l)))}
exec srun --ntasks="$ranks" --cpu-bind=cores --kill-on-bad-exit=1 \
    "${SADDLERY:-saddlery}" solve "$case_file" "${options[@]}" "$@"
