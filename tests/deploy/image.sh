#!/usr/bin/env bash
# Builds the whole Dockerfile on stand-in base images, and solves a problem with the result.
# From the repository root, as root (for debootstrap). It makes a release build, but reuses the
# dependencies in $CARGO_TARGET_DIR/release if that exists, so run install.sh first.
. .ci/lib.sh
need_apt debootstrap

rust=$(tests/deploy/stand-in.sh rust)
runtime=$(tests/deploy/stand-in.sh runtime)
image=parapod-whole-build
volume=$image-$$
trap 'docker volume rm -f "$volume" >/dev/null; docker rmi "$image" >/dev/null 2>&1 || true' EXIT

docker build --force-rm --network=none -f deploy/Dockerfile -t "$image" \
  --build-arg RUST_IMAGE="$rust" --build-arg RUNTIME_IMAGE="$runtime" .

parapod() {
  docker run --rm --network=none --read-only -v "$volume:/tmp" -w /tmp "$image" "$@"
}
parapod init kolmogorov
parapod run kolmogorov.toml --out result \
  --set mesh.cells=8 --set time.end=25 --set parareal.subintervals=4

echo "the image works, and takes $(docker image inspect -f '{{.Size}}' "$image") bytes"
