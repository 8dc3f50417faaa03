#!/usr/bin/env bash
# What the first release offered still works: its Rust API, its protos and its client.
source .ci/lib.sh
need_pip grpcio-tools==1.85.1 numpy pytest==9.2.0

target=$(realpath -m "${CARGO_TARGET_DIR:-target}")
source=$target/first-release
unpack_first_release "$source"
cp crates/parapod/tests/released_api.rs "$source/released/parapod/tests/"

# Each of these also builds its binary.
(cd "$source" && cargo test --locked --workspace --test released_api --target-dir "$target")
cargo test --workspace --test released_api

PARAPOD=$target/debug/parapod PARAPOD_RELEASED=$target/debug/parapod-released \
  PARAPOD_RELEASED_SOURCE=$source pytest -q -p no:cacheprovider tests/released
