#!/usr/bin/env bash
#SBATCH --job-name=isophon-shard
#SBATCH --output=isophon-shard-%A-%a.log
#SBATCH --cpus-per-task=2
#SBATCH --mem=2G
#SBATCH --time=01:00:00
#SBATCH --requeue
# One task of the array that submit.sh starts. Arguments: SCENARIO DIR SHARDS.
set -euo pipefail

# exec, so that Slurm's SIGTERM reaches isophon. It takes its thread count from the allocation.
exec "${ISOPHON:-isophon}" run "$1" --out "$2" --shard "$SLURM_ARRAY_TASK_ID/$3"
