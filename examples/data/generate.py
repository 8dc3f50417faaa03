#!/usr/bin/env python3
"""Writes the mesh, the matrices and the weather of the examples into this folder."""

import math
from collections import defaultdict
from collections.abc import Iterator
from pathlib import Path

FOLDER = Path(__file__).parent

Corner = tuple[int, int]
Entries = dict[tuple[int, int], float]

PITCH = 2  # mm
GROUPS = {
    "fins": (1, 1),
    "board": (1, 2),
    "chip": (2, 3),
    "sink": (2, 4),
}  # dimension, tag


def material(i: int, j: int) -> str | None:
    """What fills the square at column i and row j: a base with six fins, and a chip below."""
    if j == -1 and 7 <= i < 14:
        return "chip"
    if 0 <= i < 21 and (0 <= j < 2 or (2 <= j < 10 and i % 4 == 0)):
        return "sink"
    return None


def elements() -> Iterator[tuple[str, list[Corner]]]:
    """Two triangles for each square, and the edges that face the air or the board."""
    for j in range(-1, 10):
        for i in range(21):
            group = material(i, j)
            if group is None:
                continue
            a, b, c, d = (i, j), (i + 1, j), (i + 1, j + 1), (i, j + 1)
            yield group, [a, b, c]
            yield group, [a, c, d]
            if group == "chip":
                yield "board", [a, b]
                continue
            for neighbour, edge in (
                ((i + 1, j), [b, c]),
                ((i, j + 1), [c, d]),
                ((i - 1, j), [d, a]),
            ):
                if material(*neighbour) is None:
                    yield "fins", edge


def write_mesh() -> None:
    cells = sorted(elements(), key=lambda element: GROUPS[element[0]])
    corners = sorted({corner for _, nodes in cells for corner in nodes})
    number = {corner: n for n, corner in enumerate(corners, 1)}
    sections = {
        "PhysicalNames": [f'{dim} {tag} "{name}"' for name, (dim, tag) in GROUPS.items()],
        "Nodes": [f"{n} {PITCH * i} {PITCH * j} 0" for (i, j), n in number.items()],
        "Elements": [],
    }
    for n, (group, nodes) in enumerate(cells, 1):
        # Gmsh's element types 1 and 2 are the simplices of these dimensions.
        dim, tag = GROUPS[group]
        fields = [n, dim, 2, tag, tag, *(number[node] for node in nodes)]
        sections["Elements"].append(" ".join(map(str, fields)))
    lines = ["$MeshFormat", "2.2 0 8", "$EndMeshFormat"]
    for name, rows in sections.items():
        lines += [f"${name}", str(len(rows)), *rows, f"$End{name}"]
    (FOLDER / "cooled-part.msh").write_text("\n".join(lines) + "\n")


def write_matrix(name: str, rows: int, columns: int, symmetry: str, entries: Entries) -> None:
    lines = [
        f"%%MatrixMarket matrix coordinate real {symmetry}",
        f"{rows} {columns} {len(entries)}",
    ]
    lines += [f"{i} {j} {value:.12g}" for (i, j), value in sorted(entries.items())]
    (FOLDER / f"rod-{name}.mtx").write_text("\n".join(lines) + "\n")


def write_rod(cells: int = 40, conductivity: float = 0.1) -> None:
    """Linear elements on a rod of length 1 that is cooled at its right end."""
    n, h = cells + 1, 1 / cells
    for name, diagonal, coupling in (
        ("mass", h / 3, h / 6),
        ("conduction", -conductivity / h, conductivity / h),
    ):
        lower: Entries = defaultdict(float)
        for left in range(1, n):
            lower[left, left] += diagonal
            lower[left + 1, left + 1] += diagonal
            lower[left + 1, left] += coupling
        write_matrix(name, n, n, "symmetric", lower)
    write_matrix("cooling", n, n, "symmetric", {(n, n): -0.5})
    write_matrix("heaters", n, 2, "general", {(1, 1): 1, (n // 2 + 1, 2): 2})
    mean = {(2, j): h / 2 if j in (1, n) else h for j in range(1, n + 1)}
    write_matrix("sensors", 2, n, "general", {(1, n): 1, **mean})


def write_weather() -> None:
    """A made-up year: air whose mean is 10 degrees, and sun on a wall in W/m^2."""
    lines = ["hour,air,sun"]
    for hour in range(8761):
        year, spell, day = (math.cos(2 * math.pi * n * hour / 8760) for n in (1, 37, 365))
        air = 10 - 9 * year + 3 * spell - 4 * day
        sun = max(0.0, -day - 0.3 * year) * (250 + 120 * spell)
        lines.append(f"{hour},{air:.1f},{sun:.0f}")
    (FOLDER / "weather.csv").write_text("\n".join(lines) + "\n")


if __name__ == "__main__":
    write_mesh()
    write_rod()
    write_weather()
