#!/usr/bin/env bash
# Solves public model-reduction benchmarks with every method that applies.
source .ci/lib.sh

cargo test --workspace --test it -- --ignored --nocapture public_systems
