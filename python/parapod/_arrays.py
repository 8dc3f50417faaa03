"""Arrays as the contents of the files that a problem would otherwise name."""

import csv
import io
import sys
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ._errors import BadInput


def is_sparse(value: object) -> bool:
    """Whether it is a SciPy sparse array or matrix. Whoever has one has imported SciPy."""
    sparse = sys.modules.get("scipy.sparse")
    return sparse is not None and bool(sparse.issparse(value))


def is_array(value: object) -> bool:
    """Whether it is sparse, or something with axes that NumPy can read."""
    return is_sparse(value) or (hasattr(value, "__array__") and getattr(value, "ndim", 1) > 0)


def dense(key: str, value: object, kinds: str = "biuf") -> NDArray[Any]:
    """An array whose dtype is of one of the `kinds`, with NaN for what is masked."""
    try:
        array = np.asarray(value)
    except (ValueError, TypeError) as cause:
        raise BadInput(f"{key}: is not an array of numbers: {cause}") from None
    if array.dtype.kind not in kinds:
        found = "complex ones" if array.dtype.kind == "c" else f"values of type {array.dtype}"
        found = type(value).__name__ if array.dtype == object and array.ndim == 0 else found
        raise BadInput(f"{key}: expected real numbers, not {found}")
    if isinstance(value, np.ma.MaskedArray) and value.mask.any():
        if array.dtype.kind not in "biufc":
            raise BadInput(f"{key}: only numbers may be masked")
        return np.where(value.mask, np.nan, array)
    return array


def array_file(key: str, value: Any) -> bytes:
    """A `.npy` file, or SciPy's `.npz` for what is sparse."""
    file = io.BytesIO()
    if is_sparse(value):
        # These layouts keep the same entries as a file that the user saved would.
        saved = value if value.format in ("csr", "csc", "coo", "bsr", "dia") else value.tocsr()
        sys.modules["scipy.sparse"].save_npz(file, saved, compressed=False)
    else:
        np.save(file, dense(key, value), allow_pickle=False)
    return file.getvalue()


def table_file(key: str, value: object) -> bytes:
    """A CSV file, from a tuple of columns or an array with a row for each time."""
    if isinstance(value, tuple) and all(is_array(column) for column in value):
        columns = [dense(key, column, "biufM") for column in value]
    else:
        rows = dense(key, value)
        columns = list(rows.T) if rows.ndim == 2 else []
    if len(columns) < 2 or any(it.ndim != 1 or it.shape != columns[0].shape for it in columns):
        raise BadInput(
            f"{key}: expected (times, values) with two arrays of one length, or an array with a "
            "row of a time and a value for each point"
        )
    file = io.StringIO()
    writer = csv.writer(file)
    writer.writerow(["time", *(f"column{number}" for number in range(2, len(columns) + 1))])
    writer.writerows(zip(*map(_cells, columns), strict=True))
    return file.getvalue().encode()


def _cells(column: NDArray[Any]) -> list[str]:
    if column.dtype.kind == "M":
        return [str(date) for date in np.datetime_as_string(column, unit="us")]
    return [repr(number) for number in column.astype(float).tolist()]
