# Sourced by the CI steps that build the Python package. Users get an optimised build, but these
# use the profile and the target folder of `cargo test`, which has compiled nearly all of it.
need_pip maturin==1.16.0

CARGO_TARGET_DIR=$(realpath -m "${CARGO_TARGET_DIR:-target}")
export CARGO_TARGET_DIR MATURIN_PEP517_ARGS="--profile dev --locked"
export PIP_DISABLE_PIP_VERSION_CHECK=1

scratch=$(mktemp -d)
trap 'rm -rf "$scratch"' EXIT
