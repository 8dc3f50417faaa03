"""The Fisher-KPP example as a user of py-pde would solve it.

Arguments: a folder, the cells along an axis, the end and the number of states to save there. It
prints the seconds that the steps took once they were compiled.
"""

import sys
from pathlib import Path

import numpy as np
import pde

DIFFUSION = 0.02


def main() -> None:
    """Explicit Euler steps, nine tenths as long as the longest that are stable."""
    folder, cells, end, saved = Path(sys.argv[1]), *map(int, sys.argv[2:])
    grid = pde.CartesianGrid([[0, 2], [0, 2]], cells)
    patches = pde.ScalarField.from_expression(grid, "0.4*cos(pi*x)*cos(pi*y)")
    rate = f"{DIFFUSION}*laplace(u) + u*(1 - u/(1 + patches*sin(t)))"
    equation = pde.PDE({"u": rate}, bc={"derivative": 0}, consts={"patches": patches})
    start = pde.ScalarField.from_expression(grid, "0.5*exp(-4*(x**2 + y**2))")
    span, storage = end / saved, pde.MemoryStorage()
    step = span / np.ceil(span / (0.9 * (2 / cells) ** 2 / (4 * DIFFUSION)))
    equation.solve(start, end, step, tracker=storage.tracker(span), solver="euler", adaptive=False)
    np.save(folder / "pde.npy", np.array(storage.data[1:]))
    print(equation.diagnostics["controller"]["profiler"]["solver"])


if __name__ == "__main__":
    main()
