#!/usr/bin/env bash
# sbatch many-nodes.sbatch RECIPE.toml
# This small job holds the scheduler and the results. The recipe's [run.cluster] asks for workers.
#SBATCH --job-name=xmsc
#SBATCH --nodes=1
#SBATCH --cpus-per-task=2
#SBATCH --mem=16G
#SBATCH --time=04:00:00
#SBATCH --requeue

# Activate your environment here, or before you submit.
# The workers' jobs must not inherit this job's share of the node.
unset SLURM_MEM_PER_NODE SLURM_MEM_PER_CPU SLURM_CPUS_PER_TASK
exec xmsc run "$1"
