#!/usr/bin/env bash
# Starts a private one-node SLURM, runs a command, and stops it. Needs root.
# It all happens in a network namespace that has only loopback, so nothing outside can reach the daemons.
set -euo pipefail

if [[ -z ${OWNS_SLURM_NAMESPACE:-} ]]; then
    ((EUID == 0)) || { echo "This starts SLURM's daemons, so run it as root." >&2; exit 2; }
    if ! type slurmctld slurmd sbatch munged ip &>/dev/null; then
        apt-get update -qq
        DEBIAN_FRONTEND=noninteractive apt-get install -y -qq --no-install-recommends \
            slurmctld slurmd slurm-client munge iproute2 >/dev/null
    fi
    OWNS_SLURM_NAMESPACE=1 exec unshare --net --uts "$0" "$@"
fi

ip link set lo up
# getaddrinfo gives no IPv4 answer unless some address other than 127.0.0.1 exists.
ip address add 127.0.0.2/8 dev lo
export OMPI_MCA_if_base_retain_loopback=1 OMPI_MCA_oob_tcp_if_include=lo
hostname localhost

folder=$(mktemp -d)
daemons=()
stop() {
    scancel --user=root --full --signal=KILL 2>/dev/null || true
    sleep 1
    kill "${daemons[@]}" 2>/dev/null || true
    wait
    rm -rf "$folder"
}
trap stop EXIT
chmod 755 "$folder"
mkdir "$folder/state" "$folder/spool"

export SLURM_CONF=$folder/slurm.conf
cat >"$SLURM_CONF" <<CONF
ClusterName=owns
SlurmctldHost=localhost(127.0.0.1)
SlurmUser=root
AuthInfo=socket=$folder/munge.socket,cred_expire=10
StateSaveLocation=$folder/state
SlurmdSpoolDir=$folder/spool
SlurmctldPidFile=$folder/slurmctld.pid
SlurmdPidFile=$folder/slurmd.pid
ProctrackType=proctrack/linuxproc
TaskPlugin=task/none
MpiDefault=none
SelectType=select/cons_tres
SelectTypeParameters=CR_CPU
SchedulerParameters=sched_interval=2
SlurmdParameters=config_overrides
NodeName=localhost NodeAddr=127.0.0.1 CPUs=32
PartitionName=all Nodes=localhost Default=YES State=UP
CONF
echo "CgroupPlugin=cgroup/v1" >"$folder/cgroup.conf"

(umask 077 && head -c 256 /dev/urandom >"$folder/munge.key")
munged --foreground --force --socket="$folder/munge.socket" --key-file="$folder/munge.key" \
    --pid-file="$folder/munge.pid" --seed-file="$folder/munge.seed" &>"$folder/munged.log" &
daemons+=($!)
sleep 1
slurmctld -D &>"$folder/slurmctld.log" &
daemons+=($!)
slurmd -D -N localhost &>"$folder/slurmd.log" &
daemons+=($!)

for _ in {1..30}; do
    [[ $(sinfo --noheader --format=%t 2>/dev/null) == idle ]] && { "$@"; exit; }
    sleep 1
done
tail -n 20 "$folder"/*.log >&2
echo "SLURM did not come up." >&2
exit 1
