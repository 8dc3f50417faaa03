"""Takes exported implicit Euler steps of a constant symmetric matrix with PETSc, and prints JSON.

Arguments: the export folder, the step, the target error and the repeats. It runs under the Python
that has petsc4py.
"""

import json
import sys
import time
from pathlib import Path
from typing import Any

from petsc4py import PETSc
from petsc_steps import Steps

HYPRE = {
    "pc_type": "hypre",
    "pc_hypre_boomeramg_strong_threshold": 0.5,
    "pc_hypre_boomeramg_coarsen_type": "HMIS",
    "pc_hypre_boomeramg_interp_type": "ext+i",
    "pc_hypre_boomeramg_P_max": 4,
    "pc_hypre_boomeramg_agg_nl": 1,
}
PRECONDITIONERS: dict[str, dict[str, Any]] = {"icc": {"pc_type": "icc"}, "hypre": HYPRE}
GUESSES: dict[str, dict[str, Any]] = {
    "Fischer 60": {"ksp_guess_type": "fischer", "ksp_guess_fischer_model": "2,60"},
    "POD 30": {
        "ksp_guess_type": "pod",
        "ksp_guess_pod_size": 30,
        "ksp_guess_pod_Ainner": True,
        "ksp_guess_pod_tol": 1e-18,
    },
}
TOLERANCES = [1e-7, 3e-8, 1e-8, 3e-9, 1e-9, 1e-10]
# Beyond so many unknowns only the guess that wins on smaller meshes is tried.
LARGE = 200_000


def run(steps: Steps, options: dict[str, Any], tolerance: float) -> tuple[float, float]:
    """The seconds of the set-up and all steps, and the error at the end."""
    matrix = steps.matrix(steps.gram.data + steps.step * steps.weights[0] @ steps.operators)
    matrix.setOption(PETSc.Mat.Option.SPD, True)
    database = PETSc.Options()
    for key, value in options.items():
        database[key] = value
    started = time.perf_counter()
    ksp = PETSc.KSP().create()
    ksp.setType("cg")
    ksp.setOperators(matrix)
    ksp.setFromOptions()
    state = steps.vector(steps.start)
    right = state.duplicate()
    for weights in steps.load_weights:
        steps.mass.mult(state, right)
        right.maxpy(steps.step * weights, steps.loads)
        # A relative tolerance would cost one more preconditioning, of the right-hand side.
        size = state.norm()
        ksp.setTolerances(rtol=0 if size else tolerance, atol=tolerance * size, max_it=2000)
        ksp.solve(right, state)
    seconds = time.perf_counter() - started
    for key in options:
        del database[key]
    return seconds, steps.error(state.getArray())


def main() -> None:
    """Prints the quickest solver, each at the loosest tolerance that reaches the target."""
    steps, target = Steps(Path(sys.argv[1]), float(sys.argv[2])), float(sys.argv[3])
    guesses = list(GUESSES)[: 1 if steps.start.size > LARGE else None]
    results = []
    for name, guess in ((name, guess) for name in PRECONDITIONERS for guess in guesses):
        options = PRECONDITIONERS[name] | GUESSES[guess]
        least = 0.0
        for tolerance in TOLERANCES:
            # An error is roughly in proportion to the tolerance.
            if least and tolerance > least:
                continue
            seconds, error = run(steps, options, tolerance)
            print(name, guess, tolerance, f"{seconds:.2f} s, error {error:.1e}", file=sys.stderr)
            least = 1.5 * tolerance * target / error
            if error <= target:
                results.append((seconds, error, f"CG, {name}, {guess}", options, tolerance))
            if error <= target or any(seconds > other[0] for other in results):
                break
    seconds, error, solver, options, tolerance = min(results, key=lambda result: result[0])
    for _ in range(1, int(sys.argv[4])):
        seconds = min(seconds, run(steps, options, tolerance)[0])
    work = steps.start.size * len(steps.weights)
    print(json.dumps({"solver": solver, "error": error, "ns": 1e9 * seconds / work}))


if __name__ == "__main__":
    main()
