"""Every example runs, as `parapod init` writes it."""

import json
from pathlib import Path

import numpy as np
import pytest
from conftest import parapod

EXAMPLES = sorted(path.stem for path in (Path(__file__).parents[2] / "examples").glob("*.toml"))
SHRUNK = ["--set", "mesh.cells=8", "--set", "time.end=45", "--set", "parareal.subintervals=8"]


@pytest.mark.parametrize("name", EXAMPLES)
def test_example(tmp_path, name):
    parapod(tmp_path, "init", name)
    flags = SHRUNK if name in ["abc", "kolmogorov"] else []
    report = json.loads(parapod(tmp_path, "run", f"{name}.toml", "--json", *flags))
    states = np.load(tmp_path / report["out"] / "states.npy")
    assert report["converged"] and np.isfinite(states).all()
    assert not np.allclose(states[0], states[-1])
