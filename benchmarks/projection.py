"""Projected times beside real ones, on 1 and 2 workers and on many test-only ones."""

import argparse
import json
import subprocess
import tempfile
from pathlib import Path

from cluster import cluster
from common import BINARIES, Json, heading, overrides, row, write_example
from speedup import case, recorded


def on_cluster(name: str, settings: Json, workers: int) -> Json:
    """The report of a job on real services, with one thread for each worker."""
    binary = BINARIES / "parapod"
    with tempfile.TemporaryDirectory() as scratch:
        folder = Path(scratch)
        with cluster(binary, folder, workers, 1) as services:
            command = [str(binary), "submit", str(write_example(name, folder))]
            command += [*overrides(settings), f"--server={services.url}", f"--out={folder / 'out'}"]
            subprocess.run(command, capture_output=True, check=True)
        report: Json = json.loads((folder / "out" / "report.json").read_text())
        return report


def few(cells: int, method: str) -> None:
    """Each of two real runs, beside what its own record and the other's project for it."""
    name, settings = case("kolmogorov", cells, 0.1, method, 12)
    reports = {workers: on_cluster(name, settings, workers) for workers in (1, 2)}
    for workers, report in reports.items():
        real, cells_of_row = report["seconds"]["wall"], []
        for source in (report, reports[3 - workers]):
            curve = source["speedup"]["curve"]
            seconds = next(point["seconds"] for point in curve if point["workers"] == workers)
            cells_of_row.append(f"{seconds:.1f} ({seconds / real - 1:+.0%})")
        row([method, workers, f"{real:.1f}", *cells_of_row])


def many(options: argparse.Namespace) -> None:
    """Runs crates/parapod/examples/replay.rs on a case of the `speedup` benchmark."""
    workers = options.workers
    name, settings = case("kolmogorov", options.large, options.eps, "multilevel", workers)
    with recorded(name, settings) as (file, _):
        command = [str(BINARIES / "examples" / "replay"), str(file), *overrides(settings)]
        command += [f"--out={file.with_name('out')}", f"--workers={workers}"]
        for stretch in options.stretches:
            result = json.loads(subprocess.check_output([*command, f"--stretch={stretch}"]))
            seconds, tasks = result["seconds"], result["tasks"]
            projected, real = seconds["projected"], seconds["measured"]
            times = [f"{real:.1f}", f"{projected:.1f}", f"{real / projected:.2f}"]
            busy = f"{1e3 * seconds['coordinator'] / tasks:.2f}"
            row([workers, tasks, f"{stretch:g}", *times, busy])


def main() -> None:
    """Prints a table for each of the two checks."""
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--methods", nargs="*", default=["multilevel", "adaptive"])
    parser.add_argument("--small", type=int, default=32, help="cells for 1 and 2 workers")
    parser.add_argument("--large", type=int, default=64, help="cells for the replay")
    parser.add_argument("--workers", type=int, default=200)
    parser.add_argument("--stretches", nargs="*", type=float, default=[1, 4])
    parser.add_argument("--eps", type=float, default=0.1, help="for the replay")
    options = parser.parse_args()
    heading("method", "workers", "real s", "projected from this run", "from the other run")
    for method in options.methods:
        few(options.small, method)
    times = ["real s", "projected s", "real / projected"]
    heading("workers", "tasks", "stretch", *times, "coordinator's ms for a task")
    if options.stretches:
        many(options)


if __name__ == "__main__":
    main()
