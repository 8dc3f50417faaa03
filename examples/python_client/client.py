"""Submits a problem to a parapod coordinator, follows it, and loads the result with NumPy.

Generate the stubs first, as README.md shows.
"""

import argparse
import io
import os
import sys
import time
import uuid
from collections.abc import Iterator
from pathlib import Path

import grpc  # type: ignore[import-untyped, unused-ignore]
import numpy as np
from numpy.typing import NDArray
from parapod.v1 import jobs_pb2, jobs_pb2_grpc  # type: ignore[import-not-found, unused-ignore]

PIECE = 256 * 1024
UNFINISHED = (jobs_pb2.JOB_STATE_QUEUED, jobs_pb2.JOB_STATE_RUNNING, jobs_pb2.JOB_STATE_WAITING)


class Client:
    """The job API of one coordinator."""

    def __init__(self, url: str, token: str | None = None, ca: Path | None = None) -> None:
        scheme, _, address = url.rstrip("/").partition("://")
        if scheme == "https":
            trust = grpc.ssl_channel_credentials(ca.read_bytes() if ca else None)
            channel = grpc.secure_channel(address, trust)
        else:
            channel = grpc.insecure_channel(address)
        self.jobs = jobs_pb2_grpc.JobsStub(channel)
        self.metadata = [("authorization", f"Bearer {token}")] if token else []

    def submit(self, problem: Path, files: list[str], overrides: list[str]) -> str:
        """Uploads a problem and the files that it names, spelt as it spells them."""
        contents = {name: (problem.parent / name).read_bytes() for name in files}
        header = jobs_pb2.JobHeader(
            request_id=str(uuid.uuid4()),
            name=problem.name,
            problem=problem.read_text(encoding="utf-8"),
            overrides=overrides,
            file_bytes=sum(map(len, contents.values())),
        )
        parts = [jobs_pb2.SubmitJobRequest(header=header)]
        for name, data in contents.items():
            for start in range(0, max(len(data), 1), PIECE):
                piece = jobs_pb2.FilePiece(name=name, data=data[start : start + PIECE])
                parts.append(jobs_pb2.SubmitJobRequest(file=piece))
        return str(self.jobs.SubmitJob(iter(parts), metadata=self.metadata).id)

    def watch(self, job_id: str) -> Iterator[jobs_pb2.Job]:
        """Yields the job whenever it changes, until it has ended, through restarts."""
        request = jobs_pb2.WatchJobRequest(id=job_id)
        while True:
            try:
                for job in self.jobs.WatchJob(request, metadata=self.metadata):
                    yield job
                    if job.state not in UNFINISHED:
                        return
            except grpc.RpcError as error:
                if error.code() != grpc.StatusCode.UNAVAILABLE:
                    raise
            time.sleep(1)

    def load(self, job_id: str, name: str) -> NDArray[np.float64]:
        """Downloads one array of the result folder."""
        request = jobs_pb2.DownloadJobRequest(id=job_id, names=[name])
        pieces = self.jobs.DownloadJob(request, metadata=self.metadata)
        return np.asarray(np.load(io.BytesIO(b"".join(piece.file.data for piece in pieces))))


def solve(arguments: argparse.Namespace) -> int:
    client = Client(arguments.server, os.environ.get("PARAPOD_TOKEN"), arguments.tls_ca)
    job_id = client.submit(arguments.problem, arguments.file, arguments.set)
    print(f"job {job_id}")
    shown = 0
    for job in client.watch(job_id):
        for iteration in job.iterations[shown:]:
            print(f"iteration {iteration.k}: estimate {iteration.estimate:.1e}")
        shown = max(shown, len(job.iterations))
    print(f"{jobs_pb2.JobState.Name(job.state)}: {job.message}")
    if not job.files:
        return 2 if job.state == jobs_pb2.JOB_STATE_BAD_INPUT else 1

    times, states = client.load(job_id, "times.npy"), client.load(job_id, "states.npy")
    print(f"{states.shape[0]} states of {states.shape[1]} values")
    print(f"at t = {times[-1]:g} they lie in [{states[-1].min():g}, {states[-1].max():g}]")
    if arguments.save:
        np.savez(arguments.save, times=times, states=states)
    return 0 if job.state == jobs_pb2.JOB_STATE_CONVERGED else 3


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    server = os.environ.get("PARAPOD_SERVER", "http://127.0.0.1:7001")
    parser.add_argument("problem", type=Path)
    parser.add_argument("--server", default=server, metavar="URL")
    parser.add_argument("--tls-ca", type=Path, metavar="FILE")
    parser.add_argument("--set", action="append", default=[], metavar="KEY=VALUE")
    parser.add_argument("--file", action="append", default=[], help="a file that the problem names")
    parser.add_argument("--save", type=Path, metavar="FILE.npz", help="keep the times and states")
    try:
        return solve(parser.parse_args())
    except grpc.RpcError as error:
        print(f"error: {error.details()}", file=sys.stderr)
        return 2 if error.code() == grpc.StatusCode.INVALID_ARGUMENT else 1


if __name__ == "__main__":
    sys.exit(main())
