"""Unstructured meshes of any size for the benchmarks."""

import json
import tomllib
from itertools import permutations
from pathlib import Path
from typing import Any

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


def write_block(path: Path, cells: int) -> None:
    """Writes the unit cube as 6 cells^3 tetrahedra with displaced nodes, numbered at random.

    The region `core` is a bar along x inside the region `shell`. The boundaries `cooled` and
    `heated` are the faces at x = 0 and x = 1.
    """
    random, side = np.random.default_rng(2), cells + 1
    lattice = np.indices((side,) * 3).reshape(3, -1).T
    inside = (lattice > 0) & (lattice < cells)
    points = (lattice + inside * random.uniform(-0.15, 0.15, lattice.shape)) / cells
    tags = random.permutation(len(points)) + 1

    def simplices(corners: Any, strides: list[int]) -> Any:
        paths = [np.cumsum([0, *order]) for order in permutations(strides)]
        first = np.flatnonzero(corners)[:, None]
        return random.permutation(tags[np.concatenate([first + each for each in paths])])

    bricks, faces = (lattice < cells).all(axis=1), (lattice[:, 1:] < cells).all(axis=1)
    core = (abs((lattice + 0.5) / cells - 0.5) < [0.4, 0.25, 0.25]).all(axis=1)
    groups = {
        "cooled": simplices(faces & (lattice[:, 0] == 0), [1, side]),
        "heated": simplices(faces & (lattice[:, 0] == cells), [1, side]),
        "shell": simplices(bricks & ~core, [1, side, side**2]),
        "core": simplices(bricks & core, [1, side, side**2]),
    }
    with path.open("w") as file:
        file.write(f"$MeshFormat\n2.2 0 8\n$EndMeshFormat\n$PhysicalNames\n{len(groups)}\n")
        for number, (name, elements) in enumerate(groups.items(), 1):
            file.write(f'{elements.shape[1] - 1} {number} "{name}"\n')
        file.write(f"$EndPhysicalNames\n$Nodes\n{len(points)}\n")
        np.savetxt(file, np.column_stack([tags, points])[tags.argsort()], "%d %.15g %.15g %.15g")
        file.write(f"$EndNodes\n$Elements\n{sum(map(len, groups.values()))}\n")
        written = 0
        for number, elements in enumerate(groups.values(), 1):
            count, corners = elements.shape
            kind = {3: 2, 4: 4}[corners]  # Gmsh's numbers for triangles and tetrahedra
            rows = np.column_stack([written + 1 + np.arange(count), elements])
            np.savetxt(file, rows, f"%d {kind} 2 {number} {number}" + " %d" * corners)
            written += count
        file.write("$EndElements\n")
