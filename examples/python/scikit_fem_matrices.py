"""Matrices assembled by scikit-fem: quadratic elements on an L-shaped plate with a pulsing heater.

Needs `pip install scikit-fem`.
"""

import numpy as np
import skfem
from scipy.sparse.linalg import splu
from skfem.models.poisson import laplace, mass, unit_load

import parapod

END, STEP = 20, 0.002

mesh = skfem.MeshTri.init_lshaped().refined(3)
basis = skfem.Basis(mesh, skfem.ElementTriP2())
heater = basis.with_elements(lambda x: (x[0] < -0.5) & (x[1] < -0.5))

# The edge is held at zero, so only the values inside are unknown.
inside = basis.complement_dofs(basis.get_dofs())
M = mass.assemble(basis)[inside][:, inside]
K = 0.1 * laplace.assemble(basis)[inside][:, inside]
load = unit_load.assemble(heater)[inside]
sensor = basis.probes(np.array([[-0.3], [-0.3]])).tocsr()[:, inside]

# M x' = -K x + load (1 + sin t), and y1 = sensor x
system = {"mass": M, "operators": [-K], "input": load, "signals": ["1 + sin(t)"], "output": sensor}
result = parapod.solve({"system": system, "time": {"end": END, "step": STEP}})
print(result)
print(f"The sensor reads {result.series['y1'][-1]:.6f} at t = {END}.")

# The same implicit Euler steps, one after another.
factors, x = splu((M + STEP * K).tocsc()), np.zeros(len(inside))
for t in STEP * np.arange(1, round(END / STEP) + 1):
    x = factors.solve(M @ x + STEP * (1 + np.sin(t)) * load)
error = result.states[-1] - x
difference = np.sqrt((error @ M @ error) / (x @ M @ x))
print(f"Its last state differs from SciPy's steps by {difference:.1e}.")
