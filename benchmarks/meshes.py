"""Time and memory to read and assemble a Gmsh mesh, at 100,000 and a million cells."""

import tempfile
from pathlib import Path

from common import example, heading, measure, row
from tetrahedra import on_mesh_file


def main() -> None:
    """Prints the best of three runs, for each cell, so that linear growth reads as no change."""
    heading("tetrahedra", "reading, us a cell", "assembly, us a cell", "peak bytes a cell")
    for cells in (26, 56):
        with tempfile.TemporaryDirectory() as folder:
            problem = on_mesh_file(example("kolmogorov"), cells, Path(folder))
            runs = [measure("setup", problem, {}, (0, 0)) for _ in range(3)]
        count = 6 * cells**3
        times = [min(run["setup"][part] for run in runs) for part in ("validation", "assembly")]
        row([count, *(f"{1e6 * time / count:.2f}" for time in times), runs[0]["peak"] // count])


if __name__ == "__main__":
    main()
