"""The example steppers run as the manual says, and solve their equation."""

import json
import os
import shutil
import subprocess
from pathlib import Path

import numpy as np
import pytest

EXAMPLES = Path(__file__).parents[2] / "examples/stepper"


@pytest.fixture
def folder(tmp_path):
    return shutil.copytree(EXAMPLES, tmp_path / "my models")


def run(folder, command, *flags):
    words = [os.environ["PARAPOD"], "run", "brusselator.toml", "--json", *flags]
    words += ["--stepper", f"brusselator={command}"]
    return subprocess.run(words, cwd=folder, capture_output=True, text=True, timeout=300)


def compile_c(folder):
    flags = ["-O2", "-std=c99", "-Wall", "-Wextra", "-Werror"]
    subprocess.run(["cc", *flags, "-o", "brusselator", "brusselator.c"], cwd=folder, check=True)


def midpoint_rule(subintervals, steps):
    """The states by another scheme than that of the examples."""
    x, y, h = 0.0, 1.0, 12 / subintervals / steps
    states = [(x, y)]
    for _ in range(subintervals):
        for _ in range(steps):
            a, b = x + h / 2 * (1 + x * x * y - 4 * x), y + h / 2 * (3 * x - x * x * y)
            x, y = x + h * (1 + a * a * b - 4 * a), y + h * (3 * a - a * a * b)
        states.append((x, y))
    return np.array(states)


@pytest.mark.parametrize("command", ["python3 brusselator.py", "./brusselator"])
def test_example(folder, command):
    compile_c(folder)
    ran = run(folder, command, "--verify")
    assert ran.returncode == 0, ran.stderr
    report = json.loads(ran.stdout)
    assert report["iterations"][-1]["error"] <= 1e-8
    assert 1 < len(report["iterations"]) < 16
    states = np.load(folder / report["out"] / "states.npy")
    np.testing.assert_allclose(states, midpoint_rule(32, 10_000), atol=1e-6)


def test_a_forgotten_flush_is_named(folder):
    source = folder / "brusselator.c"
    source.write_text(source.read_text().replace("fflush(stdout);", ""))
    compile_c(folder)
    ran = run(folder, "./brusselator", "--stepper-timeout", "2")
    assert ran.returncode == 1
    assert "fflush(stdout)" in json.loads(ran.stdout)["error"]["message"]
