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
