"""Writes small meshes that start the fuzzer on each kind of cell and file."""

from pathlib import Path

import gmsh

# The name, the dimension, whether triangles are joined in pairs, the order, the version, and
# whether the file is binary.
MESHES = [
    ("triangles", 2, False, 3, 2.2, False),
    ("quadrangles", 2, True, 1, 4.1, False),
    ("curved-quadrangles", 2, True, 2, 2.2, True),
    ("old-quadrangles", 2, True, 1, 4.0, False),
    ("bricks", 3, True, 1, 4.1, True),
    ("curved-bricks", 3, True, 2, 2.2, False),
    ("prisms", 3, False, 1, 2.2, False),
    ("pyramids", 3, True, 1, 4.1, False),
]


def build(name: str, dimension: int, is_joined: bool) -> None:
    geo = gmsh.model.geo
    corner = geo.addPoint(0, 0, 0, 2)
    line = geo.extrude([(0, corner)], 1, 0, 0, [2])[1]
    top, face, *_ = geo.extrude([line], 0, 1, 0, [1], recombine=is_joined)
    body, wall = face, line
    if dimension == 3:
        # Without layers, tetrahedra fill the body and pyramids join them to the quadrangles.
        layers = [] if name == "pyramids" else [1]
        body, wall = geo.extrude([face], 0, 0, 1, layers, recombine=bool(layers))[1], face
    geo.synchronize()
    if name == "quadrangles":
        shift = [1, 0, 0, 0, 0, 1, 0, 1, 0, 0, 1, 0, 0, 0, 0, 1]
        gmsh.model.mesh.setPeriodic(1, [top[1]], [line[1]], shift)
    gmsh.model.addPhysicalGroup(body[0], [body[1]], name="body")
    gmsh.model.addPhysicalGroup(wall[0], [wall[1]], name="wall")
    gmsh.model.mesh.generate(dimension)


def main() -> None:
    for name, dimension, is_joined, order, version, is_binary in MESHES:
        gmsh.initialize()
        gmsh.option.setNumber("General.Terminal", 0)
        gmsh.option.setNumber("Mesh.MshFileVersion", version)
        gmsh.option.setNumber("Mesh.Binary", is_binary)
        build(name, dimension, is_joined)
        gmsh.model.mesh.setOrder(order)
        gmsh.write(str(Path(__file__).with_name(f"{name}.msh")))
        gmsh.finalize()


if __name__ == "__main__":
    main()
