#!/usr/bin/env bash
#SBATCH --job-name=porosynth
#SBATCH --requeue
#SBATCH --open-mode=append
#
# Runs `porosynth sample` with this script's arguments, from the environment that it was submitted in.
# A job that is pre-empted, or submitted again, goes on from what is finished.
#
#   One realization a task:  sbatch --array=0-99 -c 4 sample.sbatch --size 512 --seed 1 -o out/rock.tif
#   One worker a task:       sbatch -n 16 -c 4 --gpus-per-task=1 sample.sbatch --size 4096 -o big.zarr
set -euo pipefail

if [ -n "${SLURM_ARRAY_TASK_ID:-}" ]; then
  exec porosynth sample "$@" --realization "$SLURM_ARRAY_TASK_ID"
elif [ "${SLURM_NTASKS:-1}" -eq 1 ]; then
  exec porosynth sample "$@"
fi

# Whoever reaches a scheduler can run code through it. So on one node it listens on loopback alone, and else
# on the network that INTERFACE names, such as ib0, or on all.
if [ "$SLURM_JOB_NUM_NODES" -eq 1 ]; then INTERFACE=lo; fi
private=(--no-dashboard --dashboard-address 127.0.0.1:0 ${INTERFACE:+--interface "$INTERFACE"})
address=$PWD/.scheduler-$SLURM_JOB_ID.json
export DASK_LOGGING__DISTRIBUTED=warning
rm -f "$address"
# At the end srun reports its workers as killed, which is no fault.
trap 'kill $(jobs -p) 2>/dev/null || true; rm -f "$address"' EXIT

dask scheduler --port 0 --scheduler-file "$address" "${private[@]}" &
until [ -s "$address" ]; do
  kill -0 $!
  sleep 0.5
done
srun --cpus-per-task "${SLURM_CPUS_PER_TASK:-1}" \
  dask worker --scheduler-file "$address" --nthreads 1 --memory-limit 0 "${private[@]}" &
porosynth sample "$@" --scheduler "$address"
