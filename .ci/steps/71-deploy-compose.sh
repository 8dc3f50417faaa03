#!/usr/bin/env bash
# The Compose stack under faults. Debian's docker-compose is v1, and conda-forge's is the current one.
. .ci/lib.sh
need_apt binutils docker-compose
need_pip pytest==9.2.0 numpy
need_conda docker-compose=5.5.1
need_seaweedfs

pytest -q --tb=short -p no:cacheprovider tests/deploy/test_compose.py
