"""The problems of learned.py. `python learned_cases.py NAME` serves one as a stepper."""

import sys
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

State = NDArray[np.float64]


@dataclass
class Case:
    """An autonomous problem. A propagator is the order of a Runge-Kutta method, and its steps."""

    slope: Callable[[State], State]
    initial: State
    end: float
    subintervals: int
    coarse: tuple[int, int]
    fine: tuple[int, int]

    def advance(self, u: State, span: float, order: int, steps: int) -> State:
        """Takes steps of explicit Euler or of the classical Runge-Kutta method."""
        h = span / steps
        for _ in range(steps):
            first = self.slope(u)
            if order == 1:
                u = u + h * first
                continue
            second = self.slope(u + h / 2 * first)
            third = self.slope(u + h / 2 * second)
            u = u + h / 6 * (first + 2 * (second + third) + self.slope(u + h * third))
        return u


def burgers(points: int, subintervals: int) -> Case:
    """The published problem has 128 points. More lengthen the ring, at the same spacing."""
    h = 2 / 127

    def slope(u: State) -> State:
        ring = np.concatenate((u[-1:], u, u[:1]))
        left, right = ring[:-2], ring[2:]
        return 0.01 / h**2 * (left - 2 * u + right) - u * (right - left) / (2 * h)

    initial = (np.cos(4.5 * np.pi * (h * np.arange(points) - 1)) + 1) / 2
    return Case(slope, initial, 5.9 * subintervals / 128, subintervals, (1, 4), (4, 60))


def fitzhugh_nagumo() -> Case:
    """Two variables on 16 by 16 periodic points."""
    index = np.arange(512).reshape(2, 16, 16)
    around = np.array([np.roll(index, by, axis).ravel() for by in (1, -1) for axis in (1, 2)])
    diffusion = np.repeat([2.8e-4, 10 * 5e-3], 256) / (2 / 15) ** 2

    def slope(state: State) -> State:
        u, v = state[:256], state[256:]
        reaction = np.concatenate((u - u * u * u - v - 5e-3, 10 * (u - v)))
        result: State = diffusion * (state[around].sum(axis=0) - 4 * state) + reaction
        return result

    return Case(slope, np.random.default_rng(1).random(512), 1100, 512, (4, 25), (4, 100))


CASES: dict[str, Callable[[], Case]] = {
    "burgers": lambda: burgers(128, 128),
    "fitzhugh-nagumo": fitzhugh_nagumo,
    "large": lambda: burgers(100_000, 32),
}

if __name__ == "__main__":
    case = CASES[sys.argv[1]]()
    for request in sys.stdin:
        kind, start, end, path = request.rstrip("\n").split(" ", 3)
        method = case.fine if kind == "fine" else case.coarse
        case.advance(np.fromfile(path), float(end) - float(start), *method).tofile(path)
        print("parapod done", flush=True)
