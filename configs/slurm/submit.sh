#!/usr/bin/env bash
# Submits a map as a Slurm job array with a dependent merge, and prints the two job ids.
#
#     configs/slurm/submit.sh SCENARIO DIR SHARDS [SBATCH OPTION ...]
#     configs/slurm/submit.sh configs/germany.toml germany 16 --partition=short --cpus-per-task=8
#
# Submit it again to resume: finished tiles are kept. Set ISOPHON to the program's path if
# `isophon` is not on the PATH. SCENARIO, its inputs and DIR must be visible on every node.
set -euo pipefail

if [[ $# -lt 3 || ! $3 =~ ^[1-9][0-9]*$ ]]; then
    echo "Usage: $0 SCENARIO DIR SHARDS [SBATCH OPTION ...], with SHARDS from 1" >&2
    exit 2
fi
scenario=$(realpath -m -- "$1")
out=$(realpath -m -- "$2")
shards=$3
shift 3
here=$(dirname -- "$(realpath -- "${BASH_SOURCE[0]}")")

# Bad input or a full disk shows now, not after hours in the queue.
"${ISOPHON:-isophon}" run "$scenario" --out "$out" --dry-run >&2

# --parsable prints "id" or "id;cluster".
array=$(sbatch --parsable --array="0-$((shards - 1))" "$@" \
    "$here/shard.sbatch" "$scenario" "$out" "$shards")
array=${array%%;*}

# With afterok, one failed shard would leave the merge queued for ever. This way it names the shard.
merge=$(sbatch --parsable "$@" --dependency="afterany:$array" "$here/merge.sbatch" "$out")
echo "$array ${merge%%;*}"
