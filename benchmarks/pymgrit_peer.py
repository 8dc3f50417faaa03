"""A problem of learned_cases.py by PyMGRIT, on two levels with the same propagators as ours."""

import logging
from typing import Any

import numpy as np
import pymgrit
from learned_cases import Case, State

# PyMGRIT 1.0.6 calls it by the name that NumPy has dropped.
vars(np).setdefault("in1d", np.isin)


class Values(pymgrit.Vector):  # type: ignore[misc]
    """A state as PyMGRIT wants it."""

    def __init__(self, values: State) -> None:
        self.values = values

    def __add__(self, other: "Values") -> "Values":
        return Values(self.values + other.values)

    def __sub__(self, other: "Values") -> "Values":
        return Values(self.values - other.values)

    def __mul__(self, factor: float) -> "Values":
        return Values(self.values * factor)

    def norm(self) -> float:
        return float(np.linalg.norm(self.values))

    def clone(self) -> "Values":
        return Values(self.values.copy())

    def clone_zero(self) -> "Values":
        return self * 0

    def clone_rand(self) -> "Values":
        return Values(np.random.default_rng(1).random(self.values.shape))

    def get_values(self) -> State:
        return self.values

    def set_values(self, values: State) -> None:
        self.values = values

    pack, unpack = get_values, set_values


class Level(pymgrit.Application):  # type: ignore[misc]
    """Points in time, with some Runge-Kutta steps from each to the next."""

    def __init__(self, case: Case, times: State, method: tuple[int, int]) -> None:
        super().__init__(t_interval=times)
        self.case, self.method, self.steps = case, method, 0
        self.vector_t_start = Values(case.initial)
        self.vector_template = self.vector_t_start.clone_zero()

    def step(self, u_start: Values, t_start: float, t_stop: float) -> Values:
        self.steps += self.method[1]
        return Values(self.case.advance(u_start.values, t_stop - t_start, *self.method))


class Enough(Exception):
    """Ends the iteration."""


def solve(case: Case, relaxations: int, exact: State, tolerance: float) -> tuple[int, int, State]:
    """The iterations, the fine steps and the states, stopped as soon as the true error allows."""
    order, each = case.fine
    times = np.linspace(0, case.end, case.subintervals * each + 1, dtype=np.float64)
    levels = [Level(case, times, (order, 1)), Level(case, times[::each], case.coarse)]

    def look(solver: Any) -> None:
        states = np.array([state.values for state in solver.u[0][::each]])
        errors = np.linalg.norm(states - exact, axis=1) / np.linalg.norm(exact, axis=1)
        if errors.max() <= tolerance:
            raise Enough(solver.solve_iter, levels[0].steps, states)

    options = {"tol": 0, "max_iter": case.subintervals, "logging_lvl": logging.WARNING}
    try:
        pymgrit.Mgrit(levels, cf_iter=relaxations, output_fcn=look, output_lvl=2, **options).solve()
    except Enough as enough:
        iterations, steps, states = enough.args
        return iterations, steps, states
    raise SystemExit("PyMGRIT did not reach the tolerance")
