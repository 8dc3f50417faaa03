#!/usr/bin/env bash
# Reads the Matrix Market files of the benchmark systems.
source .ci/lib.sh

cargo test --workspace --test it -- --ignored reads_the_benchmark_systems
