"""What the benchmarks share: running the release binaries and printing tables."""

import json
import os
import subprocess
import tempfile
import tomllib
from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import Any

ROOT = Path(__file__).resolve().parent.parent
BINARIES = Path(os.environ.get("PARAPOD_BINARIES", ROOT / "target" / "release"))
Json = dict[str, Any]

# The paper's time span: a warm-up and 200 subintervals, each 500 steps long.
PAPER = {"time.end": 1005, "parareal.subintervals": 200}


def example(name: str) -> Path:
    """The path of an example."""
    return ROOT / "examples" / f"{name}.toml"


def run(name: str, settings: Mapping[str, object], *flags: str, outputs: bool = False) -> Json:
    """Solves an example, by default without its `[output]`, and returns its report."""
    with tempfile.TemporaryDirectory() as folder:
        problem = tomllib.loads(example(name).read_text())
        problem["output"] = {**(problem.get("output", {}) if outputs else {}), "vtu_every": 0}
        file, out = Path(folder, f"{name}.json"), Path(folder, "out")
        file.write_text(json.dumps(problem))
        Path(folder, "data").symlink_to(ROOT / "examples" / "data")
        command = [str(BINARIES / "parapod"), "run", str(file), "--out", str(out), *flags]
        command += [f"--set={key}={value}" for key, value in settings.items()]
        done = subprocess.run(command, capture_output=True, text=True, check=False)
        if done.returncode not in (0, 3):
            raise SystemExit(done.stderr)
        report: Json = json.loads((out / "report.json").read_text())
        return report


def measure(
    what: str,
    problem: Path,
    settings: Mapping[str, object],
    steps: tuple[int, int],
    export: str = "-",
    threads: int = 1,
) -> Json:
    """Runs crates/engine/examples/measure.rs; `steps` are those to skip and those to time."""
    command = [str(BINARIES / "examples" / "measure"), what, str(problem), str(threads)]
    command += [*map(str, steps), export, *(f"{key}={value}" for key, value in settings.items())]
    result: Json = json.loads(subprocess.check_output(command))
    return result


def first_below(report: Json, level: float = 1e-6) -> int | None:
    """The first pass whose true error is at most `level`."""
    errors = ((each["k"], each["error"]) for each in report["iterations"])
    return next((k for k, error in errors if error is not None and error <= level), None)


def row(cells: Iterable[object]) -> None:
    """Prints a row of a Markdown table."""
    print("|", " | ".join(map(str, cells)), "|", flush=True)


def heading(*names: str) -> None:
    """Starts a Markdown table."""
    print()
    row(names)
    row("---" for _ in names)
