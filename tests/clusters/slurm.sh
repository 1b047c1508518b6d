#!/usr/bin/env bash
# Runs a command beside a SLURM cluster of one node and four cores. Start it through loopback.sh, which ends the daemons.
set -eu
home=$(mktemp -d /tmp/slurm.XXXXXX)
trap 'status=$?; [ $status = 0 ] || tail -n 20 "$home"/*.log >&2; rm -rf "$home"' EXIT
chmod 755 "$home"
mkdir "$home/state" "$home/spool"

export SLURM_CONF=$home/slurm.conf
cat > "$SLURM_CONF" << END
ClusterName=test
SlurmctldHost=$(hostname -s)(127.0.0.1)
CommunicationParameters=NoCtldInAddrAny,NoInAddrAny
SlurmUser=root
AuthInfo=socket=$home/munge.sock
StateSaveLocation=$home/state
SlurmdSpoolDir=$home/spool
SlurmctldPidFile=$home/slurmctld.pid
SlurmdPidFile=$home/slurmd.pid
ProctrackType=proctrack/linuxproc
TaskPlugin=task/none
SelectType=select/cons_tres
SelectTypeParameters=CR_CPU
SlurmdParameters=config_overrides
SchedulerParameters=batch_sched_delay=0,sched_interval=1
MessageTimeout=60
MpiDefault=pmi2
NodeName=$(hostname -s) NodeAddr=127.0.0.1 CPUs=4 RealMemory=8000
PartitionName=main Nodes=ALL Default=YES State=UP
END

wait_until() {
    for _ in $(seq 600); do
        eval "$1" && return
        sleep 0.2
    done
    return 1
}

mungekey --create --keyfile "$home/key"
munged --foreground --force --socket "$home/munge.sock" --key-file "$home/key" --pid-file "$home/munge.pid" \
    --seed-file "$home/seed" > "$home/munged.log" 2>&1 &
wait_until '[ -S "$home/munge.sock" ]'
slurmctld -D > "$home/slurmctld.log" 2>&1 &
slurmd -D > "$home/slurmd.log" 2>&1 &
wait_until '[ "$(sinfo --noheader --format %t 2> /dev/null)" = idle ]'
"$@"
