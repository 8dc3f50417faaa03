"""POD of one subinterval's 101 snapshots beside pyMOR's method of snapshots, on one core."""

import argparse
import os
import tempfile
import time
from pathlib import Path
from typing import Any

from common import example, heading, measure, row


def main() -> None:
    """Both keep the same number of modes; accuracy is what those miss of the snapshots."""
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--cells", type=int, default=64)
    settings = {"mesh.cells": parser.parse_args().cells}
    # NumPy reads this when it is first imported.
    os.environ["OPENBLAS_NUM_THREADS"] = "1"
    import numpy as np
    from exported import array, mass_matrix
    from pymor.algorithms.pod import pod
    from pymor.core.logger import set_log_levels
    from pymor.operators.numpy import NumpyMatrixOperator

    with tempfile.TemporaryDirectory() as name:
        ours = measure("pod", example("kolmogorov"), settings, (500, 500), name)["result"]
        mass = mass_matrix(Path(name))
        snapshots = array(Path(name), "snapshots").reshape(ours["snapshots"], -1).T
        modes = array(Path(name), "modes").reshape(-1, ours["modes"])

    def missed(basis: Any) -> float:
        rest = snapshots - basis @ ((mass @ basis).T @ snapshots)
        return float(np.sqrt(np.vdot(rest, mass @ rest) / np.vdot(snapshots, mass @ snapshots)))

    set_log_levels({"pymor": "ERROR"})
    product, times = NumpyMatrixOperator(mass), []
    vectors = product.source.from_numpy(snapshots)
    for _ in range(3):
        started = time.perf_counter()
        theirs = pod(vectors, product, ours["modes"], rtol=0, orth_tol=1e-6)[0]
        times.append(time.perf_counter() - started)
    heading("", "seconds", "modes", "share of the snapshots missed")
    row(["pyMOR", f"{min(times):.2f}", len(theirs), f"{missed(theirs.to_numpy()):.2e}"])
    row(["parapod", f"{ours['seconds']:.2f}", ours["modes"], f"{missed(modes):.2e}"])
    print(f"\nRatio {min(times) / ours['seconds']:.2f}")


if __name__ == "__main__":
    main()
