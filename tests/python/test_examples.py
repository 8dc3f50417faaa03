"""The examples run, and so does the Python in the manual."""

import re
import runpy
import shutil
from pathlib import Path

import numpy as np
import pytest
from support import EXAMPLES


def run(name):
    return runpy.run_path(str(EXAMPLES / "python" / name), run_name="__main__")


def test_matrices_from_scikit_fem():
    found = run("scikit_fem_matrices.py")
    assert found["result"].converged and found["difference"] < 1e-6


def test_the_parameter_study():
    found = run("parameter_study.py")
    np.testing.assert_allclose(found["measured"], found["taylor"](found["peclets"]), rtol=0.01)
    assert Path("dispersion.png").read_bytes().startswith(b"\x89PNG")


def test_own_solver():
    report = run("own_solver.py")["result"].report
    assert report["converged"] and report["iterations"][-1]["error"] < 1e-6
    assert len(report["iterations"]) < 20


@pytest.mark.parametrize("page", ["README.md", "docs/python.md"])
def test_the_manual(page):
    shutil.copy(EXAMPLES / "fisher-kpp.toml", ".")
    blocks = re.findall(r"```python\n(.*?)```", (EXAMPLES.parent / page).read_text(), re.DOTALL)
    names = {}
    # Other tests have a cluster for the blocks that need one.
    for block in [it for it in blocks if "server=" not in it and "executor=" not in it]:
        exec(block, names)
        assert names["result"].converged
    assert names
