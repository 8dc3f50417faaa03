"""Runs the pods of the KEDA overlay as Docker containers, each as its manifest describes it."""

import json
import os
import subprocess
from urllib.parse import urlsplit

import pytest
from manifests import container, pod, port, render
from support import (
    PARAPOD,
    PROBLEM,
    address,
    base_images,
    get,
    metrics,
    run,
    settings,
    stand_in,
    wait_for,
)


def size(quantity):
    return int(quantity[:-2]) << {"Mi": 20, "Gi": 30}[quantity[-2:]]


class Node:
    def __init__(self, manifests):
        self.manifests, self.name = manifests, f"parapod-test-{os.getpid()}-pods"
        self.started = []

    def start(self, name):
        workload = self.manifests.workloads[name]
        spec, user = container(workload), pod(workload)["securityContext"]
        limits = spec["resources"]["limits"]
        services = self.manifests.of("Service").items()
        names = [n for n, s in services if name in self.manifests.selected(s["spec"]["selector"])]
        options = [
            f"--network={self.name}",
            "--dns=127.0.0.1",
            "--read-only",
            "--cap-drop=ALL",
            "--no-healthcheck",
            f"--user={user['runAsUser']}:{user['runAsGroup']}",
            f"--memory={size(limits['memory'])}",
            f"--cpus={min(int(limits.get('cpu', 0)), os.cpu_count() or 1)}",
            *(f"--network-alias={each}" for each in names),
            *(f"--env={key}={value}" for key, value in self.manifests.environment(name).items()),
            *(f"--tmpfs={each['mountPath']}:mode=1777" for each in spec.get("volumeMounts", [])),
            *(f"--entrypoint={each}" for each in spec.get("command", [])),
        ]
        image = stand_in("s3") if name == "s3" else self.name
        self.started.append(run("docker", "create", *options, image, *spec["args"]))
        return run("docker", "start", self.started[-1])

    def probe(self, name, running):
        workload = self.manifests.workloads[name]
        probes = [probe for key, probe in container(workload).items() if key.endswith("Probe")]
        for probe in probes:
            if "grpc" in probe:
                url = f"http://{address(running)}:{probe['grpc']['port']}"
                run(PARAPOD, "health", url)
            else:
                get(running, port(workload, probe["httpGet"]["port"]), probe["httpGet"]["path"])
        return probes


@pytest.fixture
def node():
    node = Node(render("keda"))
    arguments = [f"--build-arg={key}={value}" for key, value in base_images().items()]
    run("docker", "build", "-f", "deploy/Dockerfile", "-t", node.name, *arguments, ".")
    run("docker", "network", "create", "--internal", node.name)
    yield node
    for each in node.started:
        subprocess.run(["docker", "logs", "--tail=40", each], check=False)
        run("docker", "rm", "--force", "--volumes", each)
    run("docker", "network", "rm", node.name)
    run("docker", "rmi", node.name)


def workers_wanted(manifests, running):
    """What the scaler's formula gives, read where its triggers point."""
    scaler = manifests.of("ScaledObject")["worker"]["spec"]
    values = {}
    for trigger in scaler["triggers"]:
        url = urlsplit(trigger["metadata"]["url"])
        service, namespace, _ = url.hostname.split(".")
        assert namespace in manifests.of("Namespace")
        name, number = manifests.route(service, url.port)
        assert manifests.admits(name, number, namespace={"kubernetes.io/metadata.name": "keda"})
        page = metrics(running[name], number, url.path)
        values[trigger["name"]] = page[trigger["metadata"]["valueLocation"]]
    modifiers = scaler["advanced"]["scalingModifiers"]
    total = sum(values[term] for term in modifiers["formula"].split(" + "))
    return total / float(modifiers["target"])


def test_the_pods_pass_their_probes_and_solve_a_job_from_zero_workers(node, tmp_path):
    manifests = node.manifests
    scaler = manifests.of("ScaledObject")["worker"]["spec"]
    scaled = scaler["scaleTargetRef"]["name"]
    assert "replicas" not in manifests.workloads[scaled]["spec"]
    expected = manifests.environment("coordinator")["PARAPOD_EXPECTED_WORKERS"]
    assert int(expected) == scaler["maxReplicaCount"]

    running = {}
    for name, workload in manifests.workloads.items():
        for _ in range(workload["spec"].get("replicas", scaler["minReplicaCount"])):
            running[name] = node.start(name)
    for name, each in running.items():
        wait_for(f"the probes of {name}", lambda name=name, each=each: node.probe(name, each))
    assert workers_wanted(manifests, running) == 0

    client = {
        "PARAPOD_SERVER": f"http://{address(running['coordinator'])}:7001",
        "PARAPOD_TOKEN": manifests.of("Secret")["parapod-tokens"]["stringData"]["client"],
    }
    problem = [PROBLEM, *settings(cells=8, subintervals=6)]
    job = run(PARAPOD, "submit", *problem, env=client)
    wait_for("a call for workers", lambda: workers_wanted(manifests, running) >= 1)

    worker = node.start(scaled)
    wait_for("the probes of a worker", lambda: node.probe(scaled, worker))
    run(PARAPOD, "watch", job, env=client)
    run(PARAPOD, "fetch", job, "--out", tmp_path / "result", env=client)
    assert json.loads((tmp_path / "result/report.json").read_text())["converged"]
    wait_for("no call for workers", lambda: workers_wanted(manifests, running) == 0)

    log = subprocess.run(["docker", "logs", worker], capture_output=True, text=True, check=True)
    [ready] = [json.loads(line) for line in log.stderr.splitlines() if '"ready"' in line]
    limits = container(manifests.workloads[scaled])["resources"]["limits"]
    assert ready["threads"] == int(limits["cpu"])
    assert size(limits["memory"]) / 2 < ready["memory"] <= size(limits["memory"])
