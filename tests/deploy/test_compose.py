"""Runs docker-compose.yml and deploy/Dockerfile as users get them, on stand-in base images."""

import os
import shutil
import socket

import pytest
from support import (
    DONE,
    PARAPOD,
    PROBLEM,
    address,
    assert_same_states,
    base_images,
    inspect,
    metrics_at,
    run,
    settings,
    stand_in,
    wait_for,
)

TOOLS = {"v1": "/usr/bin/docker-compose", "current": shutil.which("docker-compose")}


def metrics(container):
    return metrics_at(f"http://{address(container)}:9090/metrics")


class Stack:
    def __init__(self, version):
        assert run(TOOLS[version], "version", "--short").startswith("1.") == (version == "v1")
        with socket.create_server(("127.0.0.1", 0)) as free:
            self.port = free.getsockname()[1]
        self.tool, self.project = TOOLS[version], f"parapod-test-{os.getpid()}-{version}"
        self.env = base_images() | {
            "S3_IMAGE": stand_in("s3"),
            "PARAPOD_PORT": str(self.port),
            # Debian's engine comes without buildx.
            "DOCKER_BUILDKIT": "0",
        }

    def compose(self, *arguments):
        files = ["-f", "docker-compose.yml", "-f", "tests/deploy/overrides.yml"]
        return run(self.tool, "-p", self.project, *files, *arguments, env=self.env)

    def containers(self, *services):
        return self.compose("ps", "-q", *services).split()

    def client(self, *arguments):
        env = {"PARAPOD_SERVER": f"http://127.0.0.1:{self.port}"}
        return run(
            PARAPOD, *arguments, env=env | {"PARAPOD_TOKEN": self.env.get("PARAPOD_TOKEN", "")}
        )

    def scale(self, workers):
        self.compose("up", "-d", "--no-recreate", "--scale", f"worker={workers}")

    def wait_for_workers(self, count):
        [coordinator] = self.containers("coordinator")
        wait_for(f"{count} workers", lambda: metrics(coordinator)["parapod_worker_slots"] == count)

    def wait_for_work(self, workers):
        """Waits until each of the workers has finished another task of a job that goes on."""
        counts = {w: wait_for("metrics", lambda w=w: metrics(w))[DONE] for w in workers}
        for worker, before in counts.items():
            wait_for("a task", lambda w=worker, before=before: metrics(w)[DONE] > before)
        [coordinator] = self.containers("coordinator")
        assert metrics(coordinator)["parapod_jobs_unfinished"] == 1


@pytest.fixture
def stack(request):
    stack = Stack(request.param)
    yield stack
    try:
        print(stack.compose("logs", "--no-color", "--tail=40"))
    finally:
        stack.compose("down", "--volumes", "--timeout=0")
        # Compose would remove the images all at once, which can fail since they share their layers.
        for image in run(
            "docker", "images", "--format={{.Repository}}", f"{stack.project}*"
        ).split():
            run("docker", "rmi", image)


@pytest.mark.parametrize("stack", ["current"], indirect=True)
def test_a_job_outlasts_scaling_a_partition_a_new_coordinator_and_a_restart(stack, tmp_path):
    problem = [PROBLEM, *settings(cells=16, subintervals=14)]
    run(PARAPOD, "run", *problem, "--out", tmp_path / "local")

    # Starved workers keep the job going until every fault has happened.
    stack.env["PARAPOD_WORKER_CPUS"] = "0.05"
    stack.compose("up", "-d", "--build")
    wait_for("the coordinator", lambda: stack.client("jobs") is not None)
    job = stack.client("submit", *problem)
    stack.wait_for_work(stack.containers("worker"))

    stack.scale(3)
    stack.wait_for_workers(3)
    cut, *others = stack.containers("worker")
    stack.wait_for_work([cut, *others])

    wait_for("a task to lose", lambda: metrics(cut)["parapod_slots_busy"])
    run("docker", "network", "disconnect", f"{stack.project}_cluster", cut)
    stack.wait_for_workers(2)
    stack.wait_for_work(others)

    [coordinator] = stack.containers("coordinator")
    run("docker", "rm", "--force", coordinator)
    stack.scale(3)
    assert stack.containers("coordinator") != [coordinator]
    stack.wait_for_workers(2)
    stack.wait_for_work(others)

    alias = "--alias=worker.parapod.internal"
    run("docker", "network", "connect", alias, f"{stack.project}_cluster", cut)
    stack.wait_for_workers(3)
    stack.scale(1)
    stack.wait_for_workers(1)
    [last] = stack.containers("worker")
    stack.wait_for_work([last])

    run("docker", "update", "--cpus=1", last)
    stack.client("watch", job)
    stack.client("fetch", job, "--out", tmp_path / "cluster")
    assert_same_states(tmp_path / "cluster", tmp_path / "local")

    stack.compose("down")
    stack.compose("up", "-d")
    wait_for("the job", lambda: job in stack.client("jobs"))
    stack.client("fetch", job, "--out", tmp_path / "later")
    assert_same_states(tmp_path / "later", tmp_path / "local")


@pytest.mark.parametrize("stack", ["v1"], indirect=True)
def test_compose_v1_runs_it_with_tokens_and_publishes_only_the_coordinator(stack, tmp_path):
    stack.env |= {"PARAPOD_TOKEN": "for-clients", "PARAPOD_INTERNAL_TOKEN": "for-services"}
    stack.compose("up", "-d", "--build", "--scale", "worker=2")
    problem = [PROBLEM, *settings(cells=8, subintervals=4)]
    stack.client("submit", *problem, "--wait", "--out", tmp_path / "cluster")
    run(PARAPOD, "run", *problem, "--out", tmp_path / "local")
    assert_same_states(tmp_path / "cluster", tmp_path / "local")

    ports = [inspect(each)["NetworkSettings"]["Ports"].values() for each in stack.containers()]
    published = [bound for each in ports for bound in each if bound]
    assert published == [[{"HostIp": "127.0.0.1", "HostPort": str(stack.port)}]]
    for each in stack.containers("coordinator", "store", "worker"):
        assert inspect(each)["Config"]["User"] == "65532:65532"
        wait_for(
            "health", lambda each=each: inspect(each)["State"]["Health"]["Status"] == "healthy"
        )

    stack.env["PARAPOD_TOKEN"] = "for-services"
    with pytest.raises(AssertionError, match="token is wrong"):
        stack.client("jobs")
