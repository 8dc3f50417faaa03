#!/usr/bin/env bash
# Installs parapod from a git URL of HEAD and from its packaged crates, and runs each binary outside
# the checkout. From the repository root:
#
#   [CARGO_TARGET_DIR=/absolute/path] tests/deploy/install.sh [--debug]
#
# Both builds share one target folder, so dependencies are compiled at most once.
# Arguments go to `cargo install`.
set -euo pipefail

work=$(mktemp -d)
trap 'rm -rf "$work"' EXIT
export CARGO_TARGET_DIR=${CARGO_TARGET_DIR:-$work/target}

# try ROOT: solves an embedded example with the binary that was installed there.
try() (
  cd "$(mktemp -d -p "$work")"
  "$1/bin/parapod" init kolmogorov
  "$1/bin/parapod" run kolmogorov.toml --out result \
    --set mesh.cells=8 --set time.end=25 --set parareal.subintervals=4
  test -s result/states.npy -a -s result/report.html
)

git clone -q . "$work/clone"
cd "$work"
cargo install --locked --git "file://$work/clone" --root "$work/from-git" "$@" parapod
try "$work/from-git"

(cd clone && cargo package --workspace --no-verify --locked --target-dir "$work/packaged")
# With the clone gone, a crate can find no file that was not packed into it.
mv clone/Cargo.lock .
rm -rf clone
mkdir crates
for archive in packaged/package/*.crate; do
  # Packed files carry a fixed old date, which would let Cargo take an earlier build for current.
  tar -xmzf "$archive" -C crates
done

# The patches stand in for the registry that the crates would be published to.
patches=()
for crate in "$work"/crates/*; do
  name=$(basename "${crate%-[0-9]*}")
  if [ "$name" = parapod ]; then
    main=$crate
  else
    patches+=(--config "patch.crates-io.$name.path='$crate'")
  fi
done
# The packed lock file has our own crates in the registry. This one keeps the other versions.
cp Cargo.lock "$main"
cargo "${patches[@]}" metadata --format-version=1 --manifest-path "$main/Cargo.toml" >/dev/null
cargo "${patches[@]}" install --locked --path "$main" --root "$work/from-packages" "$@"
try "$work/from-packages"

echo "both installations work"
