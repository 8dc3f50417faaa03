#!/usr/bin/env bash
# `parapod launch` under Open MPI and a one-node Slurm, in namespaces that end with this step.
source .ci/lib.sh
need_apt openmpi-bin iproute2
need_pip numpy pytest==9.2.0

root=()
[ "$(id -u)" = 0 ] || root=(sudo --preserve-env env "PATH=$PATH")

# Installing Slurm and munge would start their services, so they are only unpacked.
slurm=$tools/slurm
if [ ! -d "$slurm" ]; then
  rm -rf "$slurm.partial"
  mkdir -p "$slurm.partial"
  "${root[@]}" apt-get update -qq
  (cd "$slurm.partial" && apt-get download -qq -o APT::Sandbox::User=root \
    slurmctld slurmd slurm-client slurm-wlm-basic-plugins munge libmunge2 'liblua5.1-0')
  for package in "$slurm.partial"/*.deb; do dpkg-deb --extract "$package" "$slurm.partial"; done
  for daemon in "$slurm.partial"/usr/sbin/*-wlm; do [ ! -e "$daemon" ] || mv "$daemon" "${daemon%-wlm}"; done
  mv "$slurm.partial" "$slurm"
fi

scratch=$(mktemp -d)
trap '"${root[@]}" rm -rf "$scratch"' EXIT
"${root[@]}" unshare --net --mount --uts --pid --fork --kill-child --mount-proc \
  bash tests/launch/site.sh "$slurm" "$scratch" \
  pytest -q -p no:cacheprovider --basetemp "$scratch/tests" tests/launch "$@"
