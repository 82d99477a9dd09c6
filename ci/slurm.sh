#!/usr/bin/env bash
# Debian's Slurm as one node on loopback: slurm.sh start|stop FOLDER. Set SLURM_CONF=FOLDER/slurm.conf.
set -euo pipefail
folder=$2
export SLURM_CONF=$folder/slurm.conf

if [[ $1 == stop ]]; then
    [[ ! -f $SLURM_CONF ]] || timeout 10 scancel --user "$(id -un)" || true
    cat "$folder"/*.pid 2>/dev/null | xargs -r kill 2>/dev/null || true
    exit
fi
DEBIAN_FRONTEND=noninteractive apt-get install -qq -y --no-install-recommends \
    slurmctld slurmd slurm-client munge >/dev/null
mkdir -p "$folder"/{state,spool}
free_port() { python3 -c 'import socket; print(socket.create_server(("127.0.0.1", 0)).getsockname()[1])'; }

# The node claims more cores than it has, so that a job and its workers can run side by side.
cat >"$SLURM_CONF" <<CONF
ClusterName=test
SlurmctldHost=localhost(127.0.0.1)
SlurmctldPort=$(free_port)
SlurmdPort=$(free_port)
CommunicationParameters=NoCtldInAddrAny,NoInAddrAny
AuthInfo=socket=$folder/munge.socket
SlurmUser=root
StateSaveLocation=$folder/state
SlurmdSpoolDir=$folder/spool
SlurmctldPidFile=$folder/slurmctld.pid
SlurmdPidFile=$folder/slurmd.pid
SlurmctldLogFile=$folder/slurmctld.log
SlurmdLogFile=$folder/slurmd.log
ProctrackType=proctrack/linuxproc
TaskPlugin=task/none
MpiDefault=none
SelectType=select/cons_tres
SelectTypeParameters=CR_Core
SchedulerParameters=batch_sched_delay=0,sched_interval=1
SlurmdParameters=config_overrides
ReturnToService=2
NodeName=localhost NodeAddr=127.0.0.1 CPUs=16 RealMemory=64000
PartitionName=main Nodes=ALL Default=YES State=UP
CONF
mungekey --create --force --keyfile "$folder/munge.key"
munged --force --key-file "$folder/munge.key" --socket "$folder/munge.socket" \
    --pid-file "$folder/munged.pid" --log-file "$folder/munged.log" --seed-file "$folder/munged.seed"

# Slurm listens on the address of the host's name, so the daemons get a name of their own.
unshare --uts bash -c 'hostname localhost && slurmctld && slurmd -N localhost'
for _ in $(seq 60); do
    [[ $(sinfo --noheader --format=%t 2>/dev/null) != idle ]] || exit 0
    sleep 0.5
done
tail "$folder"/*.log
exit 1
