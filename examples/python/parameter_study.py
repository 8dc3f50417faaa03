"""A parameter study with a plot: how fast a dye spreads along a channel, against the Péclet number.

The flow is a parabola across the channel. The effective diffusivity along it follows from a problem
on the cross-section, and Taylor's formula gives the exact value. Needs `pip install matplotlib`.
"""

import matplotlib.pyplot as plt
import numpy as np
from numpy.typing import NDArray

import parapod

# In units of the channel's width and of the molecular diffusivity.
PROBLEM = {
    "parameters": {"peclet": 1},
    "mesh": {"box": [1], "cells": 100},
    "equation": {"diffusion": 1, "source": "peclet*(6*x*(1 - x) - 1)"},
    "time": {"end": 0.25, "step": 0.0005},
    "output": {"integrals": {"diffusivity": "1 + ux^2"}},
}


def taylor(peclet: NDArray[np.float64]) -> NDArray[np.float64]:
    return 1 + peclet**2 / 210


peclets = np.geomspace(2, 200, 7)
figure, (history, limit) = plt.subplots(1, 2, figsize=(9, 3.6), layout="constrained")
measured = []
for peclet in peclets:
    result = parapod.solve(PROBLEM, set={"parameters.peclet": peclet}, progress=False)
    assert result.converged
    history.semilogy(result.series["t"], result.series["diffusivity"], label=f"Pe = {peclet:.3g}")
    measured.append(result.series["diffusivity"][-1])
    print(f"Pe = {peclet:6.2f}: {measured[-1]:8.3f}")

smooth = np.geomspace(2, 200)
limit.loglog(smooth, taylor(smooth), color="grey", label="1 + Pe²/210")
limit.loglog(peclets, measured, "o", label="parapod")
history.set(xlabel="t", ylabel="effective diffusivity")
limit.set(xlabel="Péclet number")
history.legend(fontsize="small")
limit.legend()
figure.savefig("dispersion.png", dpi=150)
print("Wrote dispersion.png.")
