#!/usr/bin/env bash
# Installs the Python package with nothing but NumPy from a wheel, a source package and a git URL,
# and runs the main job outside the checkout with each.
source .ci/lib.sh
source tests/python/build.sh

python3 -m venv "$scratch/venv"
bin=$scratch/venv/bin

try() (
  echo "installing $1"
  cd "$(mktemp -d -p "$scratch")"
  "$bin/pip" install --quiet --no-cache-dir "$1"
  test "$("$bin/pip" freeze | grep -oE '^[a-z]+' | xargs)" = "numpy parapod"
  "$bin/parapod" init mixing
  "$bin/parapod" run mixing.toml "${@:2}"
  "$bin/python" -c 'import parapod, sys
overrides = dict(flag.removeprefix("--set=").split("=") for flag in sys.argv[1:])
assert parapod.solve("mixing.toml", overrides, out="mixing.parapod").converged
assert parapod.parareal(lambda u, a, b: u / 2, lambda u, a, b: u / 2.1, [1], 1, 8).converged' "${@:2}"
  "$bin/pip" uninstall --quiet --yes parapod
)
shrunk=(--set=mesh.cells=8 --set=time.end=100)

# The wheel comes first: it brings the target folder up to date with this very source.
pip wheel --quiet --no-deps --wheel-dir "$scratch" .
try "$scratch"/parapod-*.whl

# A source package dates its files in the past, so Cargo finds most of the crates compiled.
CARGO_TERM_QUIET=true maturin sdist --out "$scratch"
try "$scratch"/parapod-*.tar.gz "${shrunk[@]}"

# The repository holds what is not committed too. Its clone gets old dates for the same reason, and
# has no symbolic links, as on Windows.
git init --quiet --bare "$scratch/parapod.git"
snapshot=(git --git-dir="$scratch/parapod.git" --work-tree=. -c user.name=ci -c user.email=ci@localhost)
"${snapshot[@]}" add --all
"${snapshot[@]}" commit --quiet --message="The working tree"
mkdir "$scratch/hooks"
cat >"$scratch/hooks/post-checkout" <<'HOOK'
#!/bin/sh
git ls-files -z | xargs -0 touch -t 200101010000
# The build scripts have to notice that these are plain files now.
touch crates/api/proto crates/parapod/problems
HOOK
chmod +x "$scratch/hooks/post-checkout"
export GIT_CONFIG_COUNT=2 GIT_CONFIG_KEY_0=core.symlinks GIT_CONFIG_VALUE_0=false
export GIT_CONFIG_KEY_1=core.hooksPath GIT_CONFIG_VALUE_1=$scratch/hooks
try "git+file://$scratch/parapod.git" "${shrunk[@]}"
