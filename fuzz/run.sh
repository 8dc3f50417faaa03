#!/usr/bin/env bash
# run.sh TARGET [SECONDS [SAMPLE...]]: fuzzes one parser, starting from our samples and any others.
set -euo pipefail

target=${1:?name one of: formula table gmsh matrix_market mat numpy}
seconds=${2:-600}
root=$(cd "$(dirname "$0")/.." && pwd)
tests=$root/crates/problem/tests/it
corpus=$root/fuzz/corpus/$target
features=()

# Copies the files of the repository that match any of the patterns.
seed() {
  git -C "$root" ls-files "$@" | while read -r file; do cp "$root/$file" "$corpus/${file//\//-}"; done
}

# quoted PREFIX TEST...: makes a sample of each text of several lines in some Rust files.
quoted() {
  local count=0
  grep -ohE '"[^"]*\\n[^"]*"' "${@:2}" | tr -d '"' | while read -r text; do
    printf '%s%b' "$1" "$text" >"$corpus/quoted-$((count += 1))" 2>/dev/null
  done
}

[ -f "$root/fuzz/targets/$target.rs" ] || { echo "there is no target $target" >&2; exit 2; }
mkdir -p "$corpus"
[ $# -le 2 ] || cp "${@:3}" "$corpus"
case $target in
  formula)
    # Every quoted text in the examples, the manual and the tests of formulas.
    grep -ohE '"[^"]+"' "$root"/examples/*.toml "$root"/docs/*.md "$tests/formulas.rs" |
      tr -d '"' | sort -u | split -l 1 -a 3 - "$corpus/sample-"
    printf 'a*wind(t) + b\nb^2 - x\nif(u > 0, u, 1)' >"$corpus/parameters"
    ;;
  table) seed '*.csv' ':!*/stored/*'; quoted '' "$tests"/tables.rs "$tests"/tables/*.rs ;;
  gmsh) seed '*.msh'; features=(--features meshes) ;;
  matrix_market) seed '*.mtx'; quoted '%%MatrixMarket matrix ' "$tests/matrices.rs" ;;
  mat) seed '*.mat' ;;
  numpy)
    seed 'crates/problem/*.np[yz]'
    for archive in "$corpus"/*.npz; do
      for member in $(unzip -Z1 "$archive"); do
        printf '@@%s@@' "$member"
        unzip -p "$archive" "$member"
      done >"$archive.members"
    done
    ;;
esac

cd "$root"
# The same versions of the dependencies as in the product.
cp Cargo.lock fuzz/
# The parsers have no unsafe code for a sanitizer to check, and without one stable Rust will do.
build=(--sanitizer none --codegen-units 16 "${features[@]}" "$target")
cargo fuzz build "${build[@]}"
# libFuzzer sees only memory that is written to. This also stops a huge allocation that is not.
ulimit -v $((4 << 20))
RAYON_NUM_THREADS=1 cargo fuzz run "${build[@]}" -- \
  -max_total_time="$seconds" -max_len=8192 -len_control=10 -timeout=20 -rss_limit_mb=2048 -print_final_stats=1
