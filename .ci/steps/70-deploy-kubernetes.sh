#!/usr/bin/env bash
# The Kubernetes overlays: their consistency, and then docs/deployment.md on a real one-node cluster.
. .ci/lib.sh
need_apt binutils conntrack containerd iproute2 iptables openssl
need_pip pytest==9.2.0 numpy pyyaml
need_seaweedfs
need_conda kubernetes-{server,node,client}=1.34.3 etcd=3.4.16 coredns=1.8.4 cni-plugins=1.3.0

pytest=(pytest -q --tb=short -p no:cacheprovider)
"${pytest[@]}" tests/deploy/test_manifests.py

target=${CARGO_TARGET_DIR:-target}
[ -x "$target/debug/parapod-released" ] || bash .ci/steps/60-first-release.sh

export IMAGE=parapod-test-$$
RELEASED_SOURCE=$(mktemp -d)
export RELEASED_SOURCE
clean_up() {
  rm -rf "$RELEASED_SOURCE"
  docker rmi "$IMAGE":{current,released,s3} >/dev/null 2>&1 || true
  docker image prune --force --filter label=parapod-stand-in=prebuilt >/dev/null
}
trap clean_up EXIT
git archive 29f7375 deploy | tar -x -C "$RELEASED_SOURCE"

# build TAG SOURCE BINARY: the Dockerfile of that source, around a binary that is already built.
build() {
  local rust runtime
  rust=$(tests/deploy/stand-in.sh prebuilt "$3")
  runtime=$(tests/deploy/stand-in.sh runtime)
  docker build --quiet --force-rm --network=none -f "$2/deploy/Dockerfile" -t "$IMAGE:$1" \
    --build-arg RUST_IMAGE="$rust" --build-arg RUNTIME_IMAGE="$runtime" "$2" >/dev/null
}
build released "$RELEASED_SOURCE" "$target/debug/parapod-released"
build current . "${PARAPOD:-$target/debug/parapod}"
docker tag "$(tests/deploy/stand-in.sh s3)" "$IMAGE:s3"

root=()
[ "$(id -u)" = 0 ] || root=(sudo --preserve-env env "PATH=$PATH:/usr/sbin")
"${root[@]}" tests/deploy/kubernetes.sh "$conda" "$IMAGE":{current,released,s3} -- \
  "${pytest[@]}" tests/deploy/test_kubernetes.py "$@"
