#!/bin/bash
# Run deploy/slurm against a one-node Slurm on loopback. Needs root, dask-npn on the PATH, and
# Debian's slurmctld, slurmd, slurm-client, munge and iproute2.
# shellcheck source-path=SCRIPTDIR
source "$(dirname "$0")/rehearsal.sh"

ip address add 127.0.0.2/8 dev lo # Slurm resolves no name while 127.0.0.1 is the only address
mkdir state spool
mungekey --create --keyfile munge.key
munged --foreground --force --key-file munge.key --socket /run/munge.socket \
    --pid-file /run/munge.pid --seed-file munge.seed 2>munge.log &
export SLURM_CONF=$work/slurm.conf
cat >slurm.conf <<CONF
ClusterName=rehearsal
SlurmctldHost=localhost
SlurmUser=root
AuthInfo=socket=/run/munge.socket,cred_expire=10
StateSaveLocation=$work/state
SlurmdSpoolDir=$work/spool
ProctrackType=proctrack/linuxproc
TaskPlugin=task/none
MpiDefault=none
MailProg=/bin/true
SelectType=select/cons_tres
SelectTypeParameters=CR_CPU_Memory
SchedulerParameters=sched_interval=2
SlurmdParameters=config_overrides
NodeName=localhost CPUs=4 RealMemory=8192
PartitionName=main Nodes=localhost Default=YES State=UP
CONF
await test -S /run/munge.socket
slurmctld -D 2>slurmctld.log &
slurmd -D -N localhost 2>slurmd.log &
node_is_idle() { [[ $(sinfo --noheader --format %T) == idle ]]; }
await node_is_idle
step "$(sinfo --version) is up"

submit() { sbatch --parsable -c 1 --mem 2G "$deploy/slurm/fit.sbatch" "$@" "${options[@]}"; }
shows() { scontrol show job "$1" | grep -E "$2"; }
ended() { await shows "$1" "JobState=$2"; }

job=$(submit data.zarr network.zarr store)
log=dask-npn-$job.log
await has_more_batches store 5
scontrol requeue "$job"
await grep "stopped by SIGTERM" "$log"
kept=$(batches store)
step "Requeued by Slurm, as on pre-emption, with $kept batches in the store"

await has_more_batches store $((kept + 5))
# Slurm looks at time limits every 30 s. The fit is held still, or it would finish first.
fit=$(pgrep --full "dask-npn fit data.zarr")
kill -STOP "$fit"
scontrol update JobId="$job" TimeLimit=2
await grep "The time limit is near" "$log"
kill -CONT "$fit"
await shows "$job" Restarts=2
scontrol update JobId="$job" TimeLimit=60
step "Requeued itself on the warning of the time limit, with $(batches store) batches in the store"
ended "$job" COMPLETED
[[ $(grep -c "Solving: .* already in the store" "$log") == 2 ]]
grep "of 2.00 GiB on each of 1 x 1" "$log" >/dev/null
cat "$log"
same_edges network.zarr

job=$(submit absent.zarr never.zarr store)
ended "$job" FAILED
shows "$job" "Restarts=0 .*ExitCode=2:0"
job=$(submit data.zarr never.zarr cancelled)
await has_more_batches cancelled 5
scancel "$job"
ended "$job" CANCELLED
shows "$job" Restarts=0
[[ ! -e never.zarr ]]
step "Neither bad input nor scancel requeues"

on_workers() {
    python "$deploy/slurm/cluster.py" --tls tls --interface lo --jobs 2 --cores 1 --memory 2GiB \
        -- data.zarr -o workers.zarr --store shared "${options[@]}" 2>>cluster.log &
    driver=$!
}
queue_is_empty() { [[ -z $(squeue --noheader) ]]; }
on_workers
await has_more_batches shared 5
kill -TERM "$driver"
wait "$driver" || [[ $? == 143 ]]
await queue_is_empty
[[ ! -e workers.zarr ]]
kept=$(batches shared)
step "SIGTERM to cluster.py cancelled its jobs, with $kept batches in the store"
on_workers
await has_more_batches shared $((kept + 5))
scancel --name dask-npn-worker
step "Cancelled every worker job, with $(batches shared) batches in the store"
wait "$driver"
await queue_is_empty
cat cluster.log
same_edges workers.zarr
