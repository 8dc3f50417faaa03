"""Every example under `auto` beside `sequential`, on two threads and with its outputs."""

import argparse
import tempfile
import time
from pathlib import Path

from common import ROOT, heading, row, solve, write_example


def timed(name: str, method: str) -> tuple[float, str]:
    """The seconds that the whole command takes, and the method that it used."""
    with tempfile.TemporaryDirectory() as folder:
        file = write_example(name, Path(folder), outputs=True)
        started = time.perf_counter()
        report = solve(file, {"parareal.method": method}, "--threads=2")
        return time.perf_counter() - started, report["method"]


def main() -> None:
    """The two take turns, and each counts with its shortest time."""
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seconds", type=float, default=15, help="spent on each example")
    budget = parser.parse_args().seconds
    heading("example", "auto chose", "auto s", "sequential s", "ratio")
    for file in sorted((ROOT / "examples").glob("*.toml")):
        pairs: list[list[tuple[float, str]]] = []
        end = time.monotonic() + budget
        while len(pairs) < 2 or (len(pairs) < 20 and time.monotonic() < end):
            pairs.append([timed(file.stem, method) for method in ("auto", "sequential")])
        (auto, chosen), (sequential, _) = map(min, zip(*pairs, strict=True))
        row([file.stem, chosen, f"{auto:.2f}", f"{sequential:.2f}", f"{auto / sequential:.2f}"])


if __name__ == "__main__":
    main()
