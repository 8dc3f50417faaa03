"""The problems on which `certified` is measured."""

import json
import os
import tomllib
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np
from common import ROOT, Json, example
from tetrahedra import write_block

TOLERANCE = 1e-6
# The problems with noisy inputs take as many steps as a year has hours, in 73 subintervals.
NOISY_STEPS, NOISY_SUBINTERVAL = 8760, 120


@dataclass(frozen=True)
class Case:
    """A problem without its `[time]` and `[parareal]`, and the files that it needs."""

    problem: Json
    step: float
    subintervals: int
    subinterval_steps: int
    series_every: int
    tolerance: float = TOLERANCE
    noises: int = 0  # the tables noise0, noise1, ...
    block_cells: int = 0  # of block.msh, if the problem names it

    def start(self, subintervals: int) -> "Case":
        """The first subintervals alone, at a tolerance that leaves each step as accurate."""
        tolerance = self.tolerance * subintervals / self.subintervals
        return replace(self, subintervals=subintervals, tolerance=tolerance)

    def write(self, folder: Path) -> Path:
        """Writes the problem and its files, and returns the problem file."""
        end = self.step * (self.subintervals * self.subinterval_steps)
        tables = {f"noise{k}": f"noise{k}.csv" for k in range(self.noises)}
        problem = self.problem | {
            "time": {"end": end, "step": self.step},
            "parareal": {
                "subintervals": self.subintervals,
                "tolerance": self.tolerance,
                "snapshot_every": self.series_every,
            },
            "output": self.problem.get("output", {}) | {"vtu_every": 0},
            "tables": tables,
        }
        # A row beyond the end covers the rounding of the last time.
        times = self.step * np.arange(NOISY_STEPS + 2)
        for seed, name in enumerate(tables.values()):
            rows = np.column_stack([times, np.random.default_rng(seed).normal(size=len(times))])
            np.savetxt(folder / name, rows, "%.17g", ",", header="t,value", comments="")
        if self.block_cells:
            write_block(folder / "block.msh", self.block_cells)
        file = folder / "problem.json"
        file.write_text(json.dumps(problem))
        return file


def flow(name: str, eps: float, cells: int) -> Case:
    """`kolmogorov`, `abc` or `incommensurate`, over 200 subintervals of 500 steps."""
    problem = tomllib.loads(example("abc" if name == "abc" else "kolmogorov").read_text())
    del problem["time"], problem["parareal"]
    problem["parameters"]["eps"] = eps
    problem["mesh"]["cells"] = cells
    if name == "incommensurate":
        problem["equation"]["velocity"][1] = "cos(z) + sin(x)*sin(sqrt(2)*t)"
    return Case(problem, step=0.01, subintervals=200, subinterval_steps=500, series_every=5)


def noisy(problem: Json, step: float, noises: int) -> Case:
    """A problem whose inputs are white noise, with a row of the series at every step."""
    count = NOISY_STEPS // NOISY_SUBINTERVAL
    return Case(problem, step, count, NOISY_SUBINTERVAL, series_every=1, noises=noises)


def stiff(cells: int) -> Case:
    """Heat in two materials. At 42 cells, step * diffusion / h^2 is about 18 and 1,800."""
    problem = {
        "mesh": {"file": "block.msh"},
        "equation": {"diffusion": 1},
        "region": {"core": {"diffusion": 100}},
        "boundary": {
            "cooled": {"transfer": 10, "ambient": "noise0(t)"},
            "heated": {"flux": "5*noise1(t)"},
        },
        "output": {"integrals": {"heat": "u"}, "probes": {"sensor": [0.8, 0.4, 0.6]}},
    }
    return replace(noisy(problem, step=0.01, noises=2), block_cells=cells)


# The end time and the number of inputs.
SYSTEMS = {"rail1357": (4500, 7), "heat-cont": (50, 1), "iss": (20, 3)}


def system(name: str) -> Case:
    """A public benchmark system, with white noise at every input."""
    shared = Path(os.environ.get("PARAPOD_SHARED", ROOT.parent / "shared"))
    files = [(shared / "data" / "systems" / name / f"{each}.mtx").resolve() for each in "EABC"]
    if missing := [file for file in files if not file.is_file()]:
        raise SystemExit(f"{missing[0]} is missing; PARAPOD_SHARED names the folder with data/")
    (end, inputs), (mass, operator, drive, output) = SYSTEMS[name], map(str, files)
    matrices = {"mass": mass, "operators": [operator], "input": drive, "output": output}
    signals = [f"noise{k}(t)" for k in range(inputs)]
    return noisy({"system": matrices | {"signals": signals}}, end / NOISY_STEPS, inputs)


def spot(cells: int) -> Case:
    """A narrow source that never returns to its path, so that no small basis exists."""
    distance = "(x - 0.5 - 0.4*sin(t))^2 + (y - 0.5 - 0.4*sin(sqrt(2)*t))^2"
    problem = {
        "mesh": {"box": [1, 1], "cells": cells},
        "equation": {"diffusion": 1e-4, "reaction": 1, "source": f"exp(-({distance})/0.02^2)"},
        "output": {"integrals": {"energy": "u^2"}, "probes": {"centre": [0.5, 0.5]}},
    }
    return Case(problem, step=0.01, subintervals=20, subinterval_steps=50, series_every=5)


def front(cells: int) -> Case:
    """A steep front that crosses a channel once."""
    problem = {
        "mesh": {"box": [4, 1], "cells": [4 * cells, cells]},
        "equation": {
            "diffusion": 1e-3,
            "velocity": ["0.15 + 0.1*y*(1 - y)", 0],
            "initial": "(1 - tanh((x - 0.3)/0.03))/2",
        },
        "boundary": {"xmin": {"value": 1}},
        "output": {"integrals": {"energy": "u^2"}, "probes": {"centre": [2, 0.5]}},
    }
    return Case(problem, step=0.004, subintervals=20, subinterval_steps=250, series_every=5)
