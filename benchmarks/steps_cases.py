"""The problems of `steps` and `peers`: what users bring, beside the paper's flows."""

import json
import tomllib
from dataclasses import replace
from pathlib import Path

from certified_cases import stiff
from common import Json, example

STIFF_STEPS = 100
# The cells along an axis that give 74,088 unknowns, and ten times as many.
STIFF_CELLS, LARGE_CELLS = 41, 90


def write(folder: Path, problem: Json) -> Path:
    """Writes a problem that is solved sequentially and has no `.vtu` files."""
    problem = problem | {"output": problem.get("output", {}) | {"vtu_every": 0}}
    problem["parareal"] = problem.get("parareal", {}) | {"method": "sequential"}
    (folder / "problem.json").write_text(json.dumps(problem))
    return folder / "problem.json"


def write_stiff(folder: Path, cells: int) -> Path:
    """Heat in two materials on a Gmsh mesh, with white noise for its two inputs."""
    case = replace(stiff(cells), subintervals=1, subinterval_steps=STIFF_STEPS)
    problem = json.loads(case.write(folder).read_text())
    return write(folder, problem | {"parareal": {}, "output": {}})


def on_box(cells: int, dimension: int, side: float, equation: Json, time: Json) -> Json:
    """An equation on a square or a cube."""
    return {"mesh": {"box": [side] * dimension, "cells": cells}, "equation": equation, "time": time}


def fisher(cells: int, dimension: int) -> Json:
    """The example of the Fisher-KPP equation."""
    problem = tomllib.loads(example("fisher-kpp").read_text())
    initial = "0.5*exp(-4*(x^2 + y^2 + z^2))" if dimension == 3 else problem["equation"]["initial"]
    equation = problem["equation"] | {"initial": initial}
    return on_box(cells, dimension, 2, equation, problem["time"]) | {
        "parameters": problem["parameters"]
    }


def burgers(cells: int, dimension: int) -> Json:
    """The example of Burgers' equation; in a plane, the wave runs along the diagonal."""
    problem = tomllib.loads(example("burgers").read_text())
    del problem["parareal"], problem["output"]
    problem["mesh"] = {"box": ["2*pi"] * dimension, "cells": cells, "periodic": True}
    problem["equation"]["velocity"] *= dimension
    if dimension > 1:
        problem["equation"]["initial"], problem["time"]["end"] = "sin(x)*cos(y)", 4
    return problem


def conduction(cells: int, dimension: int) -> Json:
    """A heated body whose conductivity grows fivefold with its temperature."""
    equation = {"diffusion": "0.01*(1 + 4*u^2)", "source": "exp(-20*((x - 0.3)^2 + (y - 0.4)^2))"}
    problem = on_box(cells, dimension, 1, equation, {"end": 2, "step": 0.005})
    return problem | {"boundary": {"xmin": {"value": 0}}}


def spot(cells: int, dimension: int) -> Json:
    """A narrow source that circles."""
    distance = "(x - 0.5 - 0.3*cos(t))^2 + (y - 0.5 - 0.3*sin(t))^2"
    distance += " + (z - 0.5)^2" if dimension == 3 else ""
    equation = {"diffusion": 1e-3, "reaction": 1, "source": f"exp(-({distance})/0.05^2)"}
    return on_box(cells, dimension, 1, equation, {"end": 6, "step": 0.01})


def flow(name: str) -> Json:
    """A thousand steps of one of the paper's flows, at 64³."""
    problem = tomllib.loads(example(name).read_text())
    problem["mesh"]["cells"] = 64
    return problem | {"time": {"end": 10, "step": 0.01}, "parareal": {}, "output": {}}


BOXES = {
    "reaction-2d": fisher(256, 2),
    "reaction-3d": fisher(40, 3),
    "burgers-1d": burgers(4096, 1),
    "burgers-2d": burgers(256, 2),
    "conduction-2d": conduction(256, 2),
    "conduction-3d": conduction(40, 3),
    "spot-2d": spot(256, 2),
    "spot-3d": spot(40, 3),
    "kolmogorov": flow("kolmogorov"),
    "abc": flow("abc"),
}
