"""The share of a run on one core that goes into the checks behind the warnings."""

import tempfile
import time
from pathlib import Path

from common import ROOT, heading, helper, row, solve, write_example

# Short enough to repeat. A longer run only lowers the share.
SHORTER = {"time.end": 55, "parareal.subintervals": 10}


def main() -> None:
    """Times the checks before, during and after a run, beside the whole command."""
    heading("example", "run ms", "before ms", "during ms", "after ms", "share")
    for name in sorted(file.stem for file in (ROOT / "examples").glob("*.toml")):
        settings: dict[str, object] = {"parareal.method": "sequential"}
        settings |= SHORTER if name in ("abc", "kolmogorov", "mixing") else {}
        with tempfile.TemporaryDirectory() as folder:
            file = write_example(name, Path(folder), outputs=True)
            started = time.perf_counter()
            solve(file, settings, "--threads=1")
            whole = time.perf_counter() - started
            runs = [helper("checks", file, settings=settings) for _ in range(3)]
        parts = [min(run[part] for run in runs) for part in ("before", "during", "after")]
        row([name, *(f"{1e3 * each:.1f}" for each in [whole, *parts]), f"{sum(parts) / whole:.1%}"])


if __name__ == "__main__":
    main()
