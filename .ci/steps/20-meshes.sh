#!/usr/bin/env bash
# Reads Gmsh meshes that other programs wrote.
source .ci/lib.sh

cargo test --workspace --test it -- --ignored public_meshes
