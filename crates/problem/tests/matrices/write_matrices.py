"""Writes matrices as NumPy and SciPy save them, for the tests of their readers.

    python write_matrices.py          the few samples that are kept beside this script
    python write_matrices.py FOLDER   every layout, type and byte order, and SciPy's MAT files

Each line of cases.tsv has a file, a variable or nothing, and a Matrix Market file with what SciPy
reads there, or nothing if that is not a real matrix.
"""

import itertools
import shutil
import sys
import warnings
from pathlib import Path
from typing import Any

import numpy as np
import scipy.io
import scipy.sparse as sp

MATRIX = np.array(
    [[4, -1, 0, 0, 0, 7], [-2, 5, 0, 0, 0, 0], [0, 0, 0, 0, 0, 0], [3, 0, 0, 0, -6, 0]], dtype=float
)
LAYOUTS = ["csr", "csc", "coo", "bsr", "dia"]
TYPES = ["f8", "f4", "i8", "i4", "i2", "i1", "u8", "u4", "u2", "u1", "b1"]


def market(value: Any) -> str | None:
    """The text of a real, finite matrix that is not empty."""
    is_array = sp.issparse(value) or isinstance(value, np.ndarray)
    if not is_array or value.dtype.kind not in "fiub" or value.ndim > 2 or 0 in value.shape:
        return None
    if not sp.issparse(value):
        value = np.atleast_2d(value).astype(float)
    elif value.format in ("bsr", "dia") or value.ndim == 1:
        value = np.atleast_2d(value.toarray())
    entries = sp.coo_array(value, copy=True)
    entries.sum_duplicates()
    if not np.isfinite(entries.data).all():
        return None
    rows, columns = entries.shape
    lines = ["%%MatrixMarket matrix coordinate real general", f"{rows} {columns} {entries.nnz}"]
    for i, j, number in zip(entries.row, entries.col, entries.data, strict=True):
        lines.append(f"{i + 1} {j + 1} {float(number)!r}")
    return "\n".join(lines) + "\n"


class Cases:
    def __init__(self, folder: Path) -> None:
        self.folder = folder
        self.lines: list[str] = []
        self.expected: dict[str, str] = {}

    def add(self, file: str, name: str, value: Any) -> None:
        text, expected = market(value), ""
        if text:
            expected = self.expected.setdefault(text, f"expected-{len(self.expected)}.mtx")
            (self.folder / expected).write_text(text)
        self.lines.append(f"{file}\t{name}\t{expected}\n")

    def sparse(self, stem: str, matrix: Any, compressed: bool = True) -> None:
        sp.save_npz(self.folder / f"{stem}.npz", matrix, compressed=compressed)
        self.add(f"{stem}.npz", "", matrix)

    def swapped(self, stem: str, matrix: Any) -> None:
        """As a big-endian machine saves it."""
        self.sparse(stem, matrix)
        with np.load(self.folder / f"{stem}.npz") as file:
            parts = {key: part.astype(part.dtype.newbyteorder(">")) for key, part in file.items()}
        np.savez(self.folder / f"{stem}.npz", **parts)

    def dense(self, stem: str, array: Any) -> None:
        np.save(self.folder / f"{stem}.npy", array)
        self.add(f"{stem}.npy", "", array)

    def archive(self, stem: str, arrays: dict[str, Any]) -> None:
        np.savez_compressed(self.folder / f"{stem}.npz", **arrays)
        for name, array in arrays.items():
            self.add(f"{stem}.npz", name, np.asarray(array))

    def matlab(self, stem: str, variables: dict[str, Any], **options: Any) -> None:
        scipy.io.savemat(self.folder / f"{stem}.mat", variables, **options)
        for name, value in variables.items():
            self.add(f"{stem}.mat", name, value)


def in_layout(layout: str, matrix: Any, kind: str = "array") -> Any:
    options = {"blocksize": (2, 3)} if layout == "bsr" else {}
    return getattr(sp, f"{layout}_{kind}")(matrix, **options)


def samples(cases: Cases) -> None:
    for layout in LAYOUTS:
        cases.sparse(layout, in_layout(layout, MATRIX))
    untidy = ([7.0, 1, -1, 3, 5, -2, -6, 3], [5, 0, 1, 0, 1, 0, 4, 0], [0, 4, 6, 6, 8])
    cases.sparse("untidy", sp.csr_matrix(untidy, shape=MATRIX.shape), compressed=False)
    cases.swapped("big-endian", sp.csc_matrix(MATRIX.astype("i2")))
    cases.sparse("list", sp.coo_array(MATRIX[0]))
    cases.dense("fortran", np.asfortranarray(MATRIX.astype(">f2")))
    vectors = {"x0": MATRIX[0], "complex": MATRIX * 1j, "pickled": sp.csr_array(MATRIX)}
    cases.archive("arrays", {"A": MATRIX, **vectors})
    plain = {"S": sp.csc_array(MATRIX), "D": MATRIX, "x0": MATRIX[:1].T}
    plain |= {"complex": MATRIX * 1j, "text": "steel"}
    rich = {"logical": sp.csc_array(MATRIX != 0), "struct": {"A": MATRIX}, "empty": MATRIX[:0]}
    rich |= {"cell": np.array([MATRIX, "steel"], dtype=object), "cube": MATRIX.reshape(2, 3, 4)}
    cases.matlab("version4", plain, format="4")
    cases.matlab("version5", plain | rich)
    cases.matlab("version7", plain | rich, do_compression=True)


def combinations(cases: Cases) -> None:
    random = np.random.default_rng(7)
    for code in TYPES:
        values = random.uniform(-100 * (code[0] != "u"), 100, (12, 9))
        dense = (values * (random.random(values.shape) < 0.3)).astype(code)
        for layout, kind in itertools.product(LAYOUTS, ["array", "matrix"]):
            stem, matrix = f"{layout}-{kind}-{code}", in_layout(layout, dense, kind)
            cases.sparse(stem, matrix)
            cases.sparse(f"{stem}-plain", matrix, compressed=False)
            cases.swapped(f"{stem}-swapped", matrix)
        for order, memory in itertools.product("<>", [np.ascontiguousarray, np.asfortranarray]):
            cases.dense(f"dense-{len(cases.lines)}", memory(dense.astype(order + code)))
        variables = {"D": dense, "S": sp.csc_array(dense)}
        cases.matlab(f"4-{code}", variables, format="4")
        cases.matlab(f"5-{code}", variables)
        cases.matlab(f"7-{code}", variables, do_compression=True)
        repeats = (np.ones(40, dtype=code), random.integers(0, 4, (2, 40)))
        cases.sparse(f"repeats-{code}", sp.coo_array(repeats, shape=(4, 4)))
    for layout in LAYOUTS:
        cases.sparse(f"zero-{layout}", in_layout(layout, 0 * MATRIX))
    for width in (3, 9):
        diagonals = (random.random((4, width)), [-2, 0, 3, 11])
        cases.sparse(f"diagonals-{width}", sp.dia_array(diagonals, shape=(5, 6)))
    cases.sparse("csr-list", sp.csr_array(MATRIX[0]))
    cases.sparse("coo-cube", sp.coo_array(MATRIX.reshape(2, 3, 4)))
    halves = np.arange(1 << 16, dtype="u2").view("f2")
    cases.dense("halves", halves[np.isfinite(halves)])


def from_matlab(cases: Cases) -> None:
    """The files of SciPy's own tests, most of which MATLAB wrote, from version 4.2 on."""
    for path in sorted((Path(scipy.io.__file__).parent / "matlab/tests/data").glob("*.mat")):
        try:
            variables = scipy.io.loadmat(path)
        except Exception:
            # Damaged on purpose, or of version 7.3.
            continue
        shutil.copy(path, cases.folder)
        for name, value in variables.items():
            if name.isidentifier() and not name.startswith("__") and name != "None":
                cases.add(path.name, name, value)


def main() -> None:
    warnings.simplefilter("ignore")
    cases = Cases(Path(sys.argv[1]) if sys.argv[1:] else Path(__file__).parent)
    samples(cases)
    if sys.argv[1:]:
        combinations(cases)
        from_matlab(cases)
    (cases.folder / "cases.tsv").write_text("".join(cases.lines))


if __name__ == "__main__":
    main()
