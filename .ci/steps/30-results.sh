#!/usr/bin/env bash
# Runs every example, and reads result folders with NumPy, meshio and Chromium.
source .ci/lib.sh
need_apt chromium
need_pip meshio==5.3.5 playwright==1.65.2 pytest==9.2.0
pytest -q -p no:cacheprovider tests/results
