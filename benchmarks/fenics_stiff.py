"""The stiff case of `steps_cases.py` as a user of FEniCSx would solve it.

`FOLDER convert` turns its Gmsh file into XDMF. `FOLDER PRECONDITIONER TOLERANCE` solves, and saves
each node's position and last value. It runs under the Python that has dolfinx.
"""

import json
import sys
from pathlib import Path
from typing import Any

import numpy as np
import ufl
from dolfinx import fem, io, mesh
from mpi4py import MPI
from petsc4py import PETSc
from petsc_stiff import GUESSES, PRECONDITIONERS


def convert(folder: Path) -> None:
    """The cells of the core go beside the mesh; a run finds the two faces by position."""
    text = (folder / "block.msh").read_text()

    def lines(section: str) -> list[list[str]]:
        body = text.split(f"${section}\n")[1].split("$End")[0]
        return [line.split() for line in body.splitlines()[1:]]

    points = np.array(lines("Nodes"), dtype=float)[:, 1:]
    rows = np.array([row for row in lines("Elements") if row[1] == "4"], dtype=np.int64)
    element = ufl.VectorElement("Lagrange", ufl.tetrahedron, 1)
    domain = mesh.create_mesh(MPI.COMM_WORLD, rows[:, 5:] - 1, points, ufl.Mesh(element))
    np.save(folder / "is-core.npy", rows[domain.topology.original_cell_index, 3] == 4)
    with io.XDMFFile(MPI.COMM_WORLD, str(folder / "block.xdmf"), "w") as file:
        file.write_mesh(domain)


def side(domain: Any, x: float) -> Any:
    """The facets at this x."""
    return mesh.locate_entities_boundary(domain, 2, lambda at: np.isclose(at[0], x))


def solve(folder: Path, preconditioner: str, tolerance: float) -> None:
    """Implicit Euler steps, with every matrix and vector assembled once."""
    time = json.loads((folder / "problem.json").read_text())["time"]
    step, steps = time["step"], round(time["end"] / time["step"])
    noises = [np.loadtxt(folder / f"noise{k}.csv", delimiter=",", skiprows=1) for k in range(2)]
    with io.XDMFFile(MPI.COMM_WORLD, str(folder / "block.xdmf"), "r") as file:
        domain = file.read_mesh()
    space = fem.FunctionSpace(domain, ("Lagrange", 1))
    diffusion = fem.Function(fem.FunctionSpace(domain, ("DG", 0)))
    is_core = np.load(folder / "is-core.npy")[domain.topology.original_cell_index]
    diffusion.x.array[:] = np.where(is_core, 100, 1)
    faces = [side(domain, x) for x in (0, 1)]
    facets, marks = np.concatenate(faces), np.repeat([1, 2], [len(each) for each in faces])
    order = facets.argsort()
    tags = mesh.meshtags(domain, 2, facets[order], marks[order].astype(np.int32))
    ds = ufl.Measure("ds", domain, subdomain_data=tags)
    u, v, dt = ufl.TrialFunction(space), ufl.TestFunction(space), fem.Constant(domain, step)
    operator = diffusion * ufl.dot(ufl.grad(u), ufl.grad(v)) * dt * ufl.dx + 10 * dt * u * v * ds(1)
    mass, matrix = (
        fem.petsc.assemble_matrix(fem.form(each))
        for each in (u * v * ufl.dx, u * v * ufl.dx + operator)
    )
    mass.assemble()
    matrix.assemble()
    matrix.setOption(PETSc.Mat.Option.SPD, True)
    loads = [fem.petsc.assemble_vector(fem.form(each)) for each in (10 * v * ds(1), 5 * v * ds(2))]
    for key, value in (PRECONDITIONERS[preconditioner] | GUESSES["Fischer 60"]).items():
        PETSc.Options()[key] = value
    ksp = PETSc.KSP().create()
    ksp.setType("cg")
    ksp.setOperators(matrix)
    ksp.setFromOptions()
    state, right = mass.createVecs()
    for at in range(1, steps + 1):
        mass.mult(state, right)
        right.maxpy([step * noise[at, 1] for noise in noises], loads)
        size = state.norm()
        ksp.setTolerances(rtol=0 if size else tolerance, atol=tolerance * size, max_it=2000)
        ksp.solve(right, state)
    values = np.column_stack([space.tabulate_dof_coordinates(), state.getArray()])
    np.save(folder / "fenics.npy", values)


if __name__ == "__main__":
    if sys.argv[2] == "convert":
        convert(Path(sys.argv[1]))
    else:
        solve(Path(sys.argv[1]), sys.argv[2], float(sys.argv[3]))
    print("{}")
