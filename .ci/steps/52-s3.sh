#!/usr/bin/env bash
# The cluster's results and faults on a real S3 server, which is killed too.
source .ci/lib.sh
need_seaweedfs

PARAPOD_TEST_WEED=$(command -v weed) cargo test --workspace --test cluster -- --ignored on_s3
