"""The fine solver beside PETSc on the same matrices: one core, equal error at the end."""

import argparse
import json
import os
import subprocess
import tempfile
from pathlib import Path

from common import PAPER, Json, example, heading, measure, row
from tetrahedra import on_mesh_file

# A velocity that is no sum of functions of x and of y, z, so its stencil cannot be compressed.
CELLULAR = '["sin(x)*cos(y)*cos(z)*(1+cos(t))", "-cos(x)*sin(y)*cos(z)*(1+cos(t))", 0]'
FLOWS: dict[str, tuple[str, Json]] = {
    "kolmogorov": ("kolmogorov", {}),
    "abc": ("abc", {}),
    "unstructured": ("kolmogorov", {}),
    "taylor-green": ("kolmogorov", {"equation.velocity": CELLULAR}),
}


def petsc(name: str, *arguments: object) -> Json:
    """Runs one of our scripts with Debian's Python, which has petsc4py, on one core."""
    environment = {"PETSC_DIR": str(max(Path("/usr/lib/petscdir").glob("petsc3*/*-real")))}
    environment |= {"OMP_NUM_THREADS": "1", "OPENBLAS_NUM_THREADS": "1", **os.environ}
    command = ["/usr/bin/python3", str(Path(__file__).with_name(name)), *map(str, arguments)]
    output = subprocess.check_output(command, env=environment)
    result: Json = json.loads(output)
    return result


def main() -> None:
    """Prints one row for each case."""
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--cells", type=int, default=64)
    parser.add_argument("--flows", nargs="+", choices=FLOWS, default=list(FLOWS))
    parser.add_argument("--eps", nargs="+", type=float, default=[0.1, 0.01])
    parser.add_argument("--skip", type=int, default=500, help="steps before those that are timed")
    parser.add_argument("--steps", type=int, default=500)
    options = parser.parse_args()
    heading(
        *("flow", "eps", "PETSc ns (error)", "its solver, states in its guess", "ours ns (error)"),
        *("ratio", "default path ns (error)", "bytes", "share of bandwidth", "set-up s"),
    )
    for flow, eps in ((flow, eps) for flow in options.flows for eps in options.eps):
        name, settings = FLOWS[flow]
        settings = PAPER | settings | {"mesh.cells": options.cells, "parameters.eps": eps}
        with tempfile.TemporaryDirectory() as folder:
            problem = example(name)
            if flow == "unstructured":
                problem = on_mesh_file(problem, settings.pop("mesh.cells"), Path(folder))
            ours = measure("solve", problem, settings, (options.skip, options.steps), folder)
            rival = petsc("petsc_steps.py", folder, ours["step"], ours["result"]["target"])
        equal, default = ours["result"]["equal"], ours["result"]["default"]
        times = [f"{each['ns']:.1f} ({each['error']:.0e})" for each in (rival, equal, default)]
        share = 1e9 * default["bytes"] / default["ns"] / ours["result"]["bandwidth"]
        row(
            [flow, eps, times[0], f"{rival['solver']}, {rival['order']}", times[1]]
            + [f"{rival['ns'] / equal['ns']:.1f}", times[2], f"{default['bytes']:.0f}"]
            + [f"{share:.0%}", f"{ours['setup']['seconds']:.1f}"]
        )
    print(f"\nPETSc {rival['version']}; one core streams {ours['result']['bandwidth']:.3g} B/s.")


if __name__ == "__main__":
    main()
