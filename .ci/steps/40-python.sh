#!/usr/bin/env bash
# Builds the Python package as a wheel, and tests that with SciPy, scikit-fem, Dask and a notebook.
source .ci/lib.sh
source tests/python/build.sh

cargo clippy --workspace --all-targets --features parapod-python/extension -- -D warnings
pip wheel --quiet --no-deps --wheel-dir "$scratch" .

# An environment of its own keeps the package's `parapod` command off the other steps' PATH.
venv=$tools/python-package
[ -x "$venv/bin/pip" ] || python3 -m venv "$venv"
"$venv/bin/pip" install --quiet pytest==9.2.0 mypy==2.5.0 'dask[distributed]==2026.11.0' \
  scikit-fem==12.0.2 cloudpickle ipykernel matplotlib nbclient numpy psutil scipy
"$venv/bin/pip" install --quiet --force-reinstall --no-deps "$scratch"/parapod-*.whl
PATH=$venv/bin:$PATH "$venv/bin/pytest" -q --tb=short -p no:cacheprovider tests/python
