"""Reads the raw arrays that crates/engine/examples/measure.rs exports."""

from pathlib import Path
from typing import Any

import numpy as np
from scipy.sparse import csr_matrix


def array(folder: Path, name: str) -> Any:
    """One array, flat."""
    return np.fromfile(folder / name, dtype="<f8")


def mass_matrix(folder: Path) -> Any:
    """The mass matrix, whose pattern the operators share."""
    offsets, columns = (array(folder, name).astype(np.int32) for name in ("offsets", "columns"))
    return csr_matrix((array(folder, "mass"), columns, offsets))
