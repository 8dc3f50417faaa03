#!/usr/bin/env bash
# What the first release offered still works: its Rust API, its protos and its client.
source .ci/lib.sh
need_pip grpcio-tools==1.85.1 numpy pytest==9.2.0

release=29f7375
target=$(realpath -m "${CARGO_TARGET_DIR:-target}")
source=$target/first-release
rm -rf "$source"
mkdir -p "$source"
git archive "$release" | tar -x -C "$source"

# The release shares the target folder, for the dependencies there. Cargo tells crates apart by their
# path within the workspace, so its crates move, and its binary gets another name. They do no heavy
# arithmetic here, and compile faster unoptimised.
mv "$source/crates" "$source/released"
sed -i -e 's|"crates/|"released/|' -e '/^parapod-.*opt-level/d' "$source/Cargo.toml"
printf '\n[[bin]]\nname = "parapod-released"\npath = "src/main.rs"\n' >>"$source/released/parapod/Cargo.toml"
cp crates/parapod/tests/released_api.rs "$source/released/parapod/tests/"

# Each of these also builds its binary.
(cd "$source" && cargo test --locked --workspace --test released_api --target-dir "$target")
cargo test --workspace --test released_api

PARAPOD=$target/debug/parapod PARAPOD_RELEASED=$target/debug/parapod-released \
  PARAPOD_RELEASED_SOURCE=$source pytest -q -p no:cacheprovider tests/released
