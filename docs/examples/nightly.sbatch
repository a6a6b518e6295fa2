#!/bin/bash
# A Slurm array that shares a queue's entries out: sbatch nightly.sbatch, from the lab's folder.
# It is a dry run, since only one process at a time can hold a real station.
#SBATCH --job-name=nightly
#SBATCH --array=1-4
#SBATCH --cpus-per-task=2
#SBATCH --time=10
exec runner queue queues/nightly.yaml --dry-run --seed "$SLURM_ARRAY_JOB_ID" \
    --shard "$SLURM_ARRAY_TASK_ID/$SLURM_ARRAY_TASK_COUNT" --label "job$SLURM_ARRAY_JOB_ID"
