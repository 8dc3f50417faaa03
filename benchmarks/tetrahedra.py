"""Unstructured meshes of any size for the benchmarks."""

import json
import tomllib
from itertools import permutations
from pathlib import Path

import numpy as np


def on_mesh_file(problem: Path, cells: int, folder: Path) -> Path:
    """Moves a problem on the cube of side 2 pi to a Gmsh file of 6 cells^3 tetrahedra.

    The nodes are displaced, and nodes and cells are numbered at random, so nothing of the lattice
    is left for a solver to find.
    """
    random, side = np.random.default_rng(1), cells + 1
    lattice = np.indices((side,) * 3).reshape(3, -1).T
    inside = (lattice > 0) & (lattice < cells)
    points = (lattice + inside * random.uniform(-0.15, 0.15, lattice.shape)) * 2 * np.pi / cells
    tags = random.permutation(len(points)) + 1
    corners = np.flatnonzero((lattice < cells).all(axis=1))
    paths = [np.cumsum([0, *order]) for order in permutations([1, side, side**2])]
    simplices = random.permutation(tags[np.concatenate([corners[:, None] + p for p in paths])])
    with (folder / "cube.msh").open("w") as file:
        file.write(f"$MeshFormat\n2.2 0 8\n$EndMeshFormat\n$Nodes\n{len(points)}\n")
        np.savetxt(file, np.column_stack([tags, points])[tags.argsort()], "%d %.15g %.15g %.15g")
        file.write(f"$EndNodes\n$Elements\n{len(simplices)}\n")
        rows = np.column_stack([np.arange(len(simplices)) + 1, simplices])
        np.savetxt(file, rows, "%d 4 2 1 1 %d %d %d %d")
        file.write("$EndElements\n")
    moved = tomllib.loads(problem.read_text()) | {"mesh": {"file": "cube.msh"}}
    (folder / "cube.json").write_text(json.dumps(moved))
    return folder / "cube.json"
