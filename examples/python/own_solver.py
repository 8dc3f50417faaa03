"""A solver of your own in parallel in time: Burgers' equation by central differences."""

import numpy as np
from numpy.typing import NDArray

import parapod

State = NDArray[np.float64]

x, dx = np.linspace(-1, 1, 128, retstep=True)
before, after = np.roll(np.arange(128), 1), np.roll(np.arange(128), -1)


def rate(u: State) -> State:
    left, right = u[before], u[after]
    return np.asarray(0.01 * (left - 2 * u + right) / dx**2 - u * (right - left) / (2 * dx))


def fine(u: State, t0: float, t1: float) -> State:
    """60 steps of the classical Runge-Kutta method."""
    step = (t1 - t0) / 60
    for _ in range(60):
        a = rate(u)
        b = rate(u + step / 2 * a)
        c = rate(u + step / 2 * b)
        u += step / 6 * (a + 2 * b + 2 * c + rate(u + step * c))
    return u


def coarse(u: State, t0: float, t1: float) -> State:
    """4 steps of the explicit Euler method."""
    for _ in range(4):
        u += (t1 - t0) / 4 * rate(u)
    return u


initial = (np.cos(4.5 * np.pi * x) + 1) / 2
result = parapod.parareal(fine, coarse, initial, end=5.9, autonomous=True, verify=True)
for iteration in result.report["iterations"]:
    print(f"pass {iteration['k']:2}: true error {iteration['error']:.1e}")
print(result.report["message"])
