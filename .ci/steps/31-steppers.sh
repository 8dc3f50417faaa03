#!/usr/bin/env bash
# Runs the example steppers, in Python and in C.
source .ci/lib.sh
need_apt gcc libc6-dev
need_pip numpy pytest==9.2.0

pytest -q -p no:cacheprovider tests/steppers
