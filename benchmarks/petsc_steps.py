"""Takes exported implicit Euler steps with PETSc at its best, and prints JSON.

Arguments: the export folder, the step and the target error. It runs under the Python that has
petsc4py.
"""

import json
import sys
import time
from collections import deque
from functools import cache
from math import comb
from pathlib import Path
from statistics import median
from typing import Any

import numpy as np
from exported import array, mass_matrix
from petsc4py import PETSc

SOLVERS = [
    "gmres+ilu",
    "richardson+ilu",
    "bcgs+ilu",
    "gmres+jacobi",
    "bcgs+jacobi",
    "gmres+sor",
    "richardson+sor",
]
ORDERS = [3, 4, 5, 6]
# It wins most whole runs, so it gets one even if a short search on a busy machine prefers another.
USUAL = ("gmres+jacobi", 6)
TOLERANCES = [1e-8, 3e-9, 1e-9, 3e-10, 1e-10, 3e-11, 1e-11]
# The search times a few steps after those in which the extrapolation settles.
SETTLING, SEARCH_STEPS = 16, 7
# As for parapod, steps are timed twice and each counts with its shorter time.
REPEATS = 2
# Steps between factorisations: an older one preconditions as well, and costs nothing.
REFACTOR = 50


class Steps:
    """The exported problem as PETSc objects."""

    def __init__(self, folder: Path, step: float) -> None:
        self.gram, self.step = mass_matrix(folder), step
        self.start, self.reference = array(folder, "start"), array(folder, "reference")
        self.operators = array(folder, "operator").reshape(-1, self.gram.nnz)
        self.loads = [self.vector(v) for v in array(folder, "load").reshape(-1, self.start.size)]
        self.weights = array(folder, "operator-weights").reshape(-1, len(self.operators))
        self.load_weights = array(folder, "load-weights").reshape(-1, len(self.loads))
        self.mass = self.matrix(self.gram.data)
        # What does not change is added up once, and what does is updated by its change.
        self.varying = [
            (q, self.matrix(values))
            for q, values in enumerate(self.operators)
            if np.ptp(self.weights[:, q]) > 0
        ]

    def vector(self, values: Any) -> Any:
        return PETSc.Vec().createWithArray(values.copy())

    def matrix(self, values: Any) -> Any:
        csr = (self.gram.indptr, self.gram.indices, values)
        return PETSc.Mat().createAIJ(self.gram.shape, csr=csr)

    def run(
        self, solver: str, order: int, tolerance: float, count: int, settled: Any = None
    ) -> tuple[list[float], Any]:
        """The time of each step and the last states, newest first; from `settled` ones if given."""
        first = SETTLING if settled else 0
        matrix = self.matrix(self.gram.data + self.step * self.weights[first] @ self.operators)
        ksp = PETSc.KSP().create()
        ksp.setType(solver.split("+")[0])
        ksp.getPC().setType(solver.split("+")[1])
        ksp.setInitialGuessNonzero(True)
        ksp.setOperators(matrix)
        states = deque(map(self.vector, settled[:order] if settled else [self.start]))
        right, state, times = states[0].duplicate(), states[0].duplicate(), []
        for at in range(first, first + count):
            started = time.perf_counter()
            for q, term in self.varying if at > first else []:
                change = self.step * (self.weights[at, q] - self.weights[at - 1, q])
                matrix.axpy(change, term, PETSc.Mat.Structure.SAME_NONZERO_PATTERN)
            self.mass.mult(states[0], right)
            right.maxpy(self.step * self.load_weights[at], self.loads)
            known = len(states)
            state.set(0)
            state.maxpy([(-1) ** j * comb(known, j + 1) for j in range(known)], list(states))
            ksp.getPC().setReusePreconditioner((at - first) % REFACTOR != 0)
            # A relative tolerance would cost one more preconditioning, of the right-hand side.
            ksp.setTolerances(rtol=0, atol=tolerance * states[0].norm(), max_it=200)
            ksp.solve(right, state)
            states.appendleft(state)
            state = states.pop() if len(states) > order else state.duplicate()
            times.append(time.perf_counter() - started)
        return times, [state.getArray().copy() for state in states]

    def error(self, state: Any) -> float:
        miss, exact = state - self.reference, self.reference
        return float(np.sqrt(miss @ (self.gram @ miss) / (exact @ (self.gram @ exact))))


def search(steps: Steps) -> tuple[str, int]:
    """The fastest solver at a middling order, and then its fastest order."""

    # Every candidate goes on from the same settled states.
    settled = steps.run(*USUAL, 1e-9, SETTLING)[1]

    @cache
    def cost(solver: str, order: int) -> float:
        return median(steps.run(solver, order, 1e-9, SEARCH_STEPS, settled)[0])

    solver = min(SOLVERS, key=lambda solver: cost(solver, 5))
    return solver, min(ORDERS, key=lambda order: cost(solver, order))


def at_target(steps: Steps, solver: str, order: int, target: float) -> dict[str, Any]:
    """The run with the loosest tolerance that reaches the target."""
    count = len(steps.weights)
    for tolerance in TOLERANCES:
        times, (state, *_) = steps.run(solver, order, tolerance, count)
        if steps.error(state) <= target:
            break
    for _ in range(1, REPEATS):
        times = list(map(min, times, steps.run(solver, order, tolerance, count)[0]))
    return {
        "solver": solver,
        "order": order,
        "error": steps.error(state),
        "ns": 1e9 * sum(times) / len(times) / state.size,
        "version": ".".join(map(str, PETSc.Sys.getVersion())),
    }


def main() -> None:
    """Prints the faster of the search's winner and the usual one."""
    steps, target = Steps(Path(sys.argv[1]), float(sys.argv[2])), float(sys.argv[3])
    runs = [at_target(steps, *finalist, target) for finalist in {search(steps), USUAL}]
    print(json.dumps(min(runs, key=lambda run: run["ns"])))


if __name__ == "__main__":
    main()
