#!/usr/bin/env bash
# sbatch one-node.sbatch RECIPE.toml
# xmsc uses every core of the allocation. If time runs out, submit it again.
#SBATCH --job-name=xmsc
#SBATCH --nodes=1
#SBATCH --cpus-per-task=8
#SBATCH --mem=16G
#SBATCH --time=04:00:00
#SBATCH --requeue

# Activate your environment here, or before you submit.
export OMP_NUM_THREADS=1
exec xmsc run "$1"
