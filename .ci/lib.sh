# Sourced by the CI steps and the benchmarks: installs what they need.
set -euo pipefail

tools=${PARAPOD_TOOLS:-${XDG_CACHE_HOME:-$HOME/.cache}/parapod-tools}
export PATH="$tools/venv/bin:$PATH"

# need_apt PACKAGE...: installs the Debian packages that are missing.
need_apt() {
  local missing=() package root=()
  for package in "$@"; do
    [ "$(dpkg-query -W -f '${db:Status-Status}' "$package" 2>/dev/null)" = installed ] || missing+=("$package")
  done
  [ ${#missing[@]} -gt 0 ] || return 0
  [ "$(id -u)" = 0 ] || root=(sudo)
  "${root[@]}" apt-get update -qq
  "${root[@]}" env DEBIAN_FRONTEND=noninteractive apt-get -o DPkg::Lock::Timeout=300 \
    install -y -qq --no-install-recommends "${missing[@]}" >/dev/null
}

# need_pip REQUIREMENT...: installs Python packages into a virtual environment that is on PATH.
need_pip() {
  [ -x "$tools/venv/bin/pip" ] || python3 -m venv "$tools/venv"
  "$tools/venv/bin/pip" install --quiet "$@"
}

# need_conda PACKAGE=VERSION...: installs conda-forge's packages into the prefix $conda, which it puts on PATH.
# Each list has a prefix of its own, so that no step sees the programs of another.
need_conda() {
  conda=$tools/conda/$(echo "$@" | sha256sum | cut -c-12)
  export PATH="$conda/bin:$PATH"
  [ ! -e "$conda/installed" ] || return 0
  if ! command -v micromamba >/dev/null; then
    echo "micromamba is needed to install $*: see https://mamba.readthedocs.io" >&2
    return 1
  fi
  rm -rf "$conda"
  micromamba create --quiet --yes --prefix "$conda" --override-channels --channel conda-forge "$@" >/dev/null
  touch "$conda/installed"
}

# need_seaweedfs: puts `weed` on PATH, in the version that docs/deployment.md calls tested.
need_seaweedfs() {
  need_conda seaweedfs=4.18
}

# unpack_first_release FOLDER: the source of the first release, ready to build in our target folder, for
# the dependencies there. Cargo tells crates apart by their path within the workspace, so its crates move,
# and its binary becomes `parapod-released`. Its test builds do no heavy arithmetic, and stay unoptimised.
unpack_first_release() {
  rm -rf "$1"
  mkdir -p "$1"
  git archive 29f7375 | tar -x -C "$1"
  mv "$1/crates" "$1/released"
  sed -i -e 's|"crates/|"released/|' -e '/^parapod-.*opt-level/d' "$1/Cargo.toml"
  printf '\n[[bin]]\nname = "parapod-released"\npath = "src/main.rs"\n' >>"$1/released/parapod/Cargo.toml"
}
