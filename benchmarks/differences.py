"""How far one result folder lies from another, at the times that both have."""

from pathlib import Path
from typing import Any

import numpy as np


def shared_rows(times: Any, reference: Any) -> Any:
    """The rows of two ascending lists that hold the same time, as two lists of indices."""
    slack = 1e-10 * reference[-1]
    rows = np.searchsorted(times, reference - slack).clip(max=len(times) - 1)
    same = abs(times[rows] - reference) <= slack
    return rows[same], np.flatnonzero(same)


def state_error(folder: Path, reference: Path) -> float:
    """The largest |difference| / |reference state - its mean|, where the latter is not zero."""
    states, expected = (np.load(each / "states.npy", mmap_mode="r") for each in (folder, reference))
    times = (np.load(each / "times.npy") for each in (folder, reference))
    errors = [
        np.linalg.norm(states[i] - expected[j]) / size
        for i, j in zip(*shared_rows(*times), strict=True)
        if (size := np.linalg.norm(expected[j] - expected[j].mean())) != 0
    ]
    return float(np.max(errors)) if errors else float("nan")


def series_error(folder: Path, reference: Path) -> float:
    """The largest difference in a column of the series, relative to its largest size."""
    series, expected = (
        np.loadtxt(each / "series.csv", delimiter=",", skiprows=1, ndmin=2)
        for each in (folder, reference)
    )
    rows, expected_rows = shared_rows(series[:, 0], expected[:, 0])
    differences = abs(series[rows, 1:] - expected[expected_rows, 1:]).max(axis=0)
    sizes = abs(expected[:, 1:]).max(axis=0)
    return float(np.max(differences / np.where(sizes == 0, 1, sizes)))
