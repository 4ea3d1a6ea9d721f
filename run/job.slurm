#!/usr/bin/env bash
# Solves a case under Slurm. Submit it again, on any number of nodes, to go on after the time limit.
#   sbatch [--nodes=N] run/job.slurm CASE.toml [OPTIONS OF SOLVE]
# The results go to RESULTS, by default out/CASE. Load the modules of the build first.
# SLURM_MPI_TYPE, if set, names srun's MPI plugin.
#SBATCH --job-name=saddlery
#SBATCH --nodes=2
#SBATCH --exclusive
#SBATCH --mem=0
#SBATCH --ntasks-per-core=1
#SBATCH --time=01:00:00
# Two minutes before the limit, the ranks save their state and stop.
#SBATCH --signal=TERM@120
set -euo pipefail

case_file=${1:?name a case file}
shift
program=${SADDLERY:-saddlery}
results=${RESULTS:-out/$(basename "$case_file" .toml)}
options=(--output "$results" --checkpoint "$results/checkpoint")
[[ ! -f $results/checkpoint/checkpoint.toml ]] || options+=(--restart "$results/checkpoint")

# The cores that the job was given. Slurm lists its CPUs as "64(x3),32", and may count threads.
cores() {
    local node threads entry each total=0
    node=$(scontrol --oneliner show node "$SLURMD_NODENAME")
    [[ $node =~ CoresPerSocket=([0-9]+).*CPUTot=([0-9]+).*\ Sockets=([0-9]+) ]]
    threads=$((BASH_REMATCH[2] / (BASH_REMATCH[1] * BASH_REMATCH[3])))
    for entry in ${SLURM_JOB_CPUS_PER_NODE//,/ }; do
        [[ $entry =~ ^([0-9]+)(\(x([0-9]+)\))?$ ]]
        each=$((BASH_REMATCH[1] / (threads > 1 ? threads : 1)))
        total=$((total + each * ${BASH_REMATCH[3]:-1}))
    done
    echo "$total"
}

# The site's default plugin, if it has one; or else one that srun has and the program's MPI speaks.
plugin() {
    local default wanted=(pmi2 pmix) name
    default=$(scontrol show config | sed -n 's/^MpiDefault *= *//p')
    [[ $default == none || $default == '(null)' ]] || { echo "$default" && return; }
    [[ $(ldd "$(command -v "$program")") != *libopen-pal* ]] || wanted=(pmix pmi2)
    for name in "${wanted[@]}"; do
        [[ $(srun --mpi=list 2>&1) != *"$name"* ]] || { echo "$name" && return; }
    done
    echo none
}

exec srun --ntasks="${SLURM_NTASKS:-$(cores)}" --mpi="${SLURM_MPI_TYPE:-$(plugin)}" --cpu-bind=cores --kill-on-bad-exit=1 \
    "$program" solve "$case_file" "${options[@]}" "$@"
