"""What the benchmarks share: running the release binaries and printing tables."""

import hashlib
import json
import os
import shutil
import subprocess
import tempfile
import tomllib
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager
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


@contextmanager
def workspace(case: object) -> Iterator[Path]:
    """A folder for one case.

    If `PARAPOD_REPORTS` is set the folder lies there and stays, so that an interrupted case resumes
    and a finished one is only read.
    """
    if "PARAPOD_REPORTS" in os.environ:
        name = hashlib.sha256(json.dumps(case, sort_keys=True).encode()).hexdigest()[:16]
        folder = Path(os.environ["PARAPOD_REPORTS"], name)
        folder.mkdir(parents=True, exist_ok=True)
        yield folder
    else:
        with tempfile.TemporaryDirectory() as scratch:
            yield Path(scratch)


def read_or_compute(folder: Path, compute: Callable[[], Json]) -> Json:
    """Computes a result, unless its workspace has it."""
    file = folder / "result.json"
    if not file.exists():
        file.write_text(json.dumps({"result": compute()}))
    result: Json = json.loads(file.read_text())["result"]
    return result


def overrides(settings: Mapping[str, object]) -> list[str]:
    """The flags that set keys of a problem file."""
    return [f"--set={key}={value}" for key, value in settings.items()]


def write_example(name: str, folder: Path, outputs: bool = False) -> Path:
    """Copies an example, by default without its `[output]`, and never with fields."""
    problem = tomllib.loads(example(name).read_text())
    problem["output"] = {**(problem.get("output", {}) if outputs else {}), "vtu_every": 0}
    shutil.copytree(ROOT / "examples" / "data", folder / "data", dirs_exist_ok=True)
    file = folder / f"{name}.json"
    file.write_text(json.dumps(problem))
    return file


def solve(
    file: Path, settings: Mapping[str, object], *flags: str, program: str = "parapod"
) -> Json:
    """Runs a problem into `out` beside it. Returns its report, with the `peak` of its memory."""
    out, log = file.with_name("out"), file.with_name("log")
    command = [str(BINARIES / program), "run", str(file), "--out", str(out), *flags]
    command += overrides(settings)
    with log.open("w") as text, subprocess.Popen(command, stdout=text, stderr=text) as process:
        _, status, usage = os.wait4(process.pid, 0)
    if os.waitstatus_to_exitcode(status) not in (0, 3):
        raise SystemExit(log.read_text())
    report: Json = json.loads((out / "report.json").read_text())
    return report | {"peak": 1024 * usage.ru_maxrss}


def run(name: str, settings: Mapping[str, object], *flags: str) -> Json:
    """Solves an example without its `[output]`, and returns its report."""
    with workspace([name, settings, flags]) as folder:
        file = write_example(name, folder)
        return read_or_compute(folder, lambda: solve(file, settings, *flags))


def helper(name: str, *arguments: object, settings: Mapping[str, object]) -> Json:
    """Runs an example program of the engine, which prints JSON."""
    command = [str(BINARIES / "examples" / name), *map(str, arguments)]
    command += [f"{key}={value}" for key, value in settings.items()]
    result: Json = json.loads(subprocess.check_output(command))
    return result


def measure(
    what: str,
    problem: Path,
    settings: Mapping[str, object],
    steps: tuple[int, int],
    export: str = "-",
    threads: int = 1,
) -> Json:
    """Runs crates/engine/examples/measure.rs; `steps` are those to skip and those to time."""
    return helper("measure", what, problem, threads, *steps, export, settings=settings)


def first_below(report: Json, level: float = 1e-6) -> int | None:
    """The first pass whose true error is at most `level`."""
    errors = ((each["k"], each["error"]) for each in report["iterations"])
    return next((k for k, error in errors if error is not None and error <= level), None)


def line(cells: Iterable[object]) -> str:
    """A row of a Markdown table."""
    return f"| {' | '.join(map(str, cells))} |"


def row(cells: Iterable[object]) -> None:
    """Prints a row of a Markdown table."""
    print(line(cells), flush=True)


def heading(*names: str) -> None:
    """Starts a Markdown table."""
    print()
    row(names)
    row("---" for _ in names)


def table(names: Sequence[str], rows: Iterable[Iterable[object]]) -> str:
    """A whole Markdown table."""
    return "".join(f"{line(cells)}\n" for cells in [names, ["---"] * len(names), *rows])
