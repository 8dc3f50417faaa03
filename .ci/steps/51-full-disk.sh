#!/usr/bin/env bash
# Fills the store's disk in the middle of a job. The disk is a tmpfs that only this step can see.
source .ci/lib.sh

PARAPOD_TEST_DISK=$(mktemp -d)
export PARAPOD_TEST_DISK
trap 'rmdir "$PARAPOD_TEST_DISK"' EXIT
private=(unshare --mount)
[ "$(id -u)" = 0 ] || private+=(--map-root-user)
"${private[@]}" bash -ec '
  mount -t tmpfs -o size=32m tmpfs "$PARAPOD_TEST_DISK"
  cargo test --workspace --test cluster -- --ignored a_full_disk'
