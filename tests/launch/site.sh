#!/usr/bin/env bash
# site.sh SLURM SCRATCH COMMAND...: runs COMMAND at a small computing site, with the unpacked Debian packages
# in SLURM. This script must be the first process of new network, mount, host name and process namespaces.
set -euo pipefail
[ $$ = 1 ] || { echo "run this through .ci/steps/53-launch.sh" >&2; exit 1; }
slurm=$1 scratch=$2
shift 2

mount -t overlay -o "lowerdir=$slurm/usr:/usr" overlay /usr
mount -t tmpfs -o mode=755 tmpfs /run
hostname head
printf '127.0.0.1 localhost\n10.1.0.1 head\n10.1.0.2 far\n' >"$scratch/hosts"
mount --bind "$scratch/hosts" /etc/hosts

# A second node, for mpirun. Both nodes have the address of ib0, and ib1 leads nowhere.
ip netns add far
ip link add eth0 type veth peer name eth0 netns far
link() { # NAME ADDRESS IP-COMMAND...
  local name=$1 address=$2
  shift 2
  [ "$name" = eth0 ] || { "$@" link add "$name" type veth peer name "$name-end" && "$@" link set "$name-end" up; }
  "$@" address add "$address/24" dev "$name"
  "$@" link set "$name" up
}
ip link set lo up
ip -n far link set lo up
link ib0 10.2.0.1 ip && link ib0 10.2.0.1 ip -n far
link ib1 10.3.0.1 ip && link ib1 10.3.0.2 ip -n far
link eth0 10.1.0.1 ip && link eth0 10.1.0.2 ip -n far

mkdir -p "$scratch"/{bin,state,spool} /run/munge
ln -s "$(realpath "$PARAPOD")" "$scratch/bin/parapod"
cat >"$scratch/bin/enter" <<'END'
#!/bin/sh
node=$1
shift
exec nsenter "--net=/run/netns/$node" unshare --uts sh -c "hostname $node; $*"
END
chmod +x "$scratch/bin/enter"
export PATH="$scratch/bin:$PATH:/usr/sbin"

# Slurm binds and confines nothing here, so the processes have only its variables to go by.
export SLURM_CONF=$scratch/slurm.conf
cat >"$SLURM_CONF" <<END
ClusterName=test
SlurmctldHost=head
SlurmUser=root
StateSaveLocation=$scratch/state
SlurmdSpoolDir=$scratch/spool
SlurmctldLogFile=$scratch/slurmctld.log
SlurmdLogFile=$scratch/slurmd.log
MailProg=/bin/true
ProctrackType=proctrack/linuxproc
TaskPlugin=task/none
SelectType=select/cons_tres
SelectTypeParameters=CR_CPU_Memory
DefMemPerCPU=400
SlurmdParameters=config_overrides
SchedulerParameters=batch_sched_delay=0,sched_min_interval=0
ReturnToService=2
NodeName=head CPUs=4 RealMemory=8192
PartitionName=all Nodes=head Default=YES State=UP
END
(umask 077 && head -c 128 /dev/urandom >/run/munge/key)
munged --force --key-file /run/munge/key --log-file /run/munge/log --seed-file /run/munge/seed
slurmctld
slurmd
for _ in $(seq 300); do
  [ "$(sinfo --noheader --format %T 2>/dev/null)" != idle ] || break
  sleep 0.2
done

"$@" || { tail -n 20 "$scratch"/*.log; exit 1; }
