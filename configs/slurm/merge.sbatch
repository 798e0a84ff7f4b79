#!/usr/bin/env bash
#SBATCH --job-name=isophon-merge
#SBATCH --output=isophon-merge-%j.log
#SBATCH --cpus-per-task=2
#SBATCH --mem=2G
#SBATCH --time=01:00:00
# Runs after the array that submit.sh starts. Argument: DIR.
set -euo pipefail

exec "${ISOPHON:-isophon}" merge "$1"
