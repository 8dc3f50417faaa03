#!/usr/bin/env bash
# Starts the store on a folder in which strace makes every hard link fail.
source .ci/lib.sh
need_apt strace

cargo test --workspace --test cluster -- --ignored without_hard_links
