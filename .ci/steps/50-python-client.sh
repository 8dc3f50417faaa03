#!/usr/bin/env bash
# Generates the Python client from the protos, and solves a job with it.
source .ci/lib.sh
need_pip grpcio-tools==1.85.1 numpy pytest==9.2.0

pytest -q -p no:cacheprovider tests/cluster
