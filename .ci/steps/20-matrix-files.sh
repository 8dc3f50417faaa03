#!/usr/bin/env bash
# Reads the Matrix Market files of the benchmark systems, and compares .npz and .mat files with SciPy.
source .ci/lib.sh
need_pip numpy scipy

PARAPOD_MATRICES=$(mktemp -d)
export PARAPOD_MATRICES
trap 'rm -r "$PARAPOD_MATRICES"' EXIT
python crates/problem/tests/matrices/write_matrices.py "$PARAPOD_MATRICES"

cargo test --workspace --test it -- --ignored reads_the_benchmark_systems every_kind_of_file_is_read_as_by_scipy
