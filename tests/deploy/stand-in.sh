#!/usr/bin/env bash
# Builds a local stand-in for a public image, so that no registry is needed, and prints its name.
#
#   stand-in.sh runtime          the C library and CA certificates, and not even a shell
#   stand-in.sh s3               the SeaweedFS binary that is on PATH
#   stand-in.sh prebuilt BINARY  a Rust image whose `cargo install` only delivers BINARY
#   stand-in.sh rust             Debian with gcc, this machine's toolchain and the fetched crates
#
# A name ends in a hash of what went into the image, so it is built again only when that changes.
set -euo pipefail

kind=$1
root=$(mktemp -d)
trap 'rm -rf "$root"' EXIT
chmod 755 "$root"
mkdir -m 1777 "$root/tmp"

# place FILE PATH: copies a file into the image, with the shared libraries that it loads.
place() {
  install -D "$1" "$root$2"
  libraries "$1"
}

libraries() {
  local library
  for library in $(ldd "$1" 2>/dev/null | grep -o '/[^ ]*' || true); do
    install -D "$library" "$root$library"
  done
}

# named WORD...: sets the image's name from the words, and ends the script if the image exists.
named() {
  image=parapod-stand-in/$kind:$(echo "$@" | cat - "$0" | sha256sum | cut -c-12)
  if docker image inspect "$image" >/dev/null 2>&1; then
    echo "$image"
    exit
  fi
  # Build stages inherit the label, and would keep an outdated stand-in's layers alive.
  docker image prune --force --filter "label=parapod-stand-in=$kind" >/dev/null
  docker images --format '{{.Repository}}:{{.Tag}}' "parapod-stand-in/$kind" |
    xargs -r docker rmi >/dev/null 2>&1 || true
}

changes=()
case $kind in
runtime)
  named "$(ldd --version)"
  # It loads what every Rust program does: libc, libm and libgcc.
  libraries "$(rustup which cargo 2>/dev/null || command -v cargo)"
  install -D -m 644 {,"$root"}/etc/ssl/certs/ca-certificates.crt
  ;;
s3)
  named "$(weed version 2>&1)"
  place "$(command -v weed)" /usr/lib/weed
  place /bin/sh /bin/sh
  # The tested SeaweedFS is older than the deployed one. It lacks these two flags, and makes a bucket
  # at the first write.
  install -D /dev/stdin "$root/usr/bin/weed" <<'WEED'
#!/bin/sh
for word; do
  shift
  case $word in -bucket=* | -s3.port.lance=*) ;; *) set -- "$@" "$word" ;; esac
done
exec /usr/lib/weed "$@"
WEED
  install -d -m 777 "$root/data"
  changes=(-c 'ENTRYPOINT ["/usr/bin/weed"]')
  ;;
prebuilt)
  named "$(sha256sum <"$2")"
  place /bin/sh /bin/sh
  place "$(command -v install)" /bin/install
  strip -o "$root/parapod" "$2"
  cat >"$root/bin/cargo" <<'CARGO'
#!/bin/sh
while [ "$1" != --root ]; do shift; done
install -D /parapod "$2/bin/parapod"
CARGO
  chmod +x "$root/bin/cargo"
  ;;
rust)
  cargo fetch --locked >&2
  home=${CARGO_HOME:-$HOME/.cargo}
  built=${CARGO_TARGET_DIR:+$CARGO_TARGET_DIR/release}
  named "$(rustc -V)" "$(cat Cargo.lock)" "$(ls "$built/deps" 2>/dev/null || true)"
  # shellcheck source=/dev/null
  debootstrap --variant=minbase --include=gcc,libc6-dev \
    "$(. /etc/os-release && echo "$VERSION_CODENAME")" "$root" >&2
  rm -rf "$root/var/cache/apt"
  mkdir -p "$root/opt/rust" "$root$home/registry" "$root/target"
  cp -a "$(rustc --print sysroot)"/{bin,lib} "$root/opt/rust"
  # Crates lie at the same path as here, or what has been compiled already would not count.
  cp -a "$home/registry/." "$root$home/registry"
  [ ! -d "$built" ] || cp -a "$built" "$root/target"
  changes=(-c "ENV PATH=/opt/rust/bin:/usr/bin:/bin CARGO_HOME=$home"
    -c 'ENV CARGO_NET_OFFLINE=true CARGO_TARGET_DIR=/target')
  ;;
*)
  echo "there is no stand-in called $kind" >&2
  exit 2
  ;;
esac
tar -C "$root" -c . | docker import -c "LABEL parapod-stand-in=$kind" "${changes[@]}" - "$image" >/dev/null
echo "$image"
