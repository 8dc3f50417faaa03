"""Result folders of each kind, made once by the binary that $PARAPOD names."""

import json
import os
import subprocess
from pathlib import Path

import pytest

HOSTILE = ["</script><b>", "=1+1", '<img src="x" onerror="document.title=1">', "a,\"b\" & 'c'"]

COMMON = """
time = { end = 12, step = 0.02 }
parareal = { method = "adaptive", subintervals = 11 }
"""

LINE = """
mesh = { box = [3], cells = 90 }
equation = { diffusion = 0.02, velocity = [0.4], initial = "exp(-40*(x - 1)^2)" }
boundary.xmin.value = "sin(2*t)"
"""

PLANE = """
mesh = { box = ["4*pi", "2*pi"], cells = [32, 16], periodic = ["x"] }
output = { times = [0.5, 7.3], vtu_every = 5, integrals.energy = "u^2", probes.middle = [6, 3] }
[equation]
diffusion = 0.1
velocity = ["sin(x + sin(t))*cos(y)", "-cos(x + sin(t))*sin(y)"]
initial = "y + cos(x/2)"
"""

CUBE = """
mesh = { box = ["2*pi", "2*pi", "2*pi"], cells = 8, periodic = true, split = "bisection" }
output.integrals = { mass = "u", energy = "u^2" }
[equation]
diffusion = 0.3
velocity = ["cos(y)", "cos(z)", "cos(x)*cos(t)"]
source = "-cos(y)"
initial = "1 + sin(x) + sin(2*z)"
"""

SYSTEM = """
[system]
operators = [{ matrix = "A.mtx" }]
input = "B.mtx"
signals = ["sin(t)"]
output = "C.mtx"
"""

NAMES = "[output.probes]\n" + "".join(f"{json.dumps(name)} = [1]\n" for name in HOSTILE)
# A point's name may be any text, and this step does not divide the time.
NAMES += "".join(f"[point.{json.dumps(name)}]\nat = [2]\nsource = 0.01\n" for name in HOSTILE)
HOSTILE_FLAGS = ["--accuracy", "--set", "time.step=0.021"]

# The problem, the flags and the exit status.
SPECIES = """
mesh = { box = [2, 1], cells = [8, 5] }
parameters.spread = 0.1
variable.prey = { diffusion = "spread", source = "prey*(1 - hunter)", initial = "1 + x" }
variable.hunter = { source = "hunter*(prey - 1)/2", initial = "1 + y" }
output = { probes.corner = [0, 0], maxima.most = "hunter", times = [0.5] }
"""
STEADY = """
mesh = { box = [1, 1], cells = 4 }
equation = { diffusion = 1, source = 1 }
boundary.xmin.value = 0
output.fluxes.wall = "xmin"
"""
CASES = {
    "species": (SPECIES, [], 0),
    "line": (LINE, [], 0),
    "plane": (PLANE, ["--verify"], 0),
    "cube": (CUBE, [], 0),
    "system": (SYSTEM, [], 0),
    "sequential": (LINE, ["--set", "parareal.method=sequential"], 0),
    "certified": (PLANE, ["--set", "parareal.method=certified", "--verify"], 0),
    "unfinished": (PLANE, ["--set", "parareal.max_iterations=2"], 3),
    "diverged": (LINE, ["--set", "equation.reaction=-49*(t>4)"], 3),
    "hostile": (LINE + NAMES, HOSTILE_FLAGS, 0),
}


def parapod(folder, *arguments, status=0):
    binary = Path(os.environ["PARAPOD"]).resolve()
    ran = subprocess.run(
        [binary, *arguments], cwd=folder, capture_output=True, text=True, check=False
    )
    assert ran.returncode == status, ran.stderr + ran.stdout
    return ran.stdout


def write_matrix(path, rows, columns, entries):
    lines = ["%%MatrixMarket matrix coordinate real general", f"{rows} {columns} {len(entries)}"]
    path.write_text("\n".join(lines + [f"{i} {j} {value}" for i, j, value in entries]) + "\n")


@pytest.fixture(scope="session")
def results(tmp_path_factory):
    """Gives the result folder of one of CASES, or of a steady state."""
    folder = tmp_path_factory.mktemp("results")
    chain = [(i, i, -9) for i in range(1, 41)] + [(i + 1, i, 7) for i in range(1, 40)]
    write_matrix(folder / "A.mtx", 40, 40, chain + [(i, i + 1, 2) for i in range(1, 40)])
    write_matrix(folder / "B.mtx", 40, 1, [(1, 1, 7)])
    write_matrix(folder / "C.mtx", 2, 40, [(1, 10, 1), (2, 30, 1)])

    def solved(case):
        if not (folder / case).exists():
            steady = (STEADY, ["--set", "time={ steady = true }"], 0)
            text, flags, status = (CASES | {"steady": steady})[case]
            name = "<b>&.toml" if case == "hostile" else f"{case}.toml"
            (folder / name).write_text(COMMON + text)
            parapod(folder, "run", name, "--out", case, *flags, status=status)
        return folder / case

    return solved
