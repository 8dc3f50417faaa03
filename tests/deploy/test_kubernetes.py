"""Follows docs/deployment.md on a real Kubernetes node. CI's step starts it by kubernetes.sh."""

import json
import os
import re
import shlex
from pathlib import Path

import numpy as np
import pytest
from installation import Installation, kubectl, names_asked_outside, until
from manifests import OVERLAYS, container, render, size
from support import DONE, PARAPOD, PROBLEM, ROOT, assert_same_states, metrics_at, run, settings

RELEASED_SOURCE = Path(os.environ["RELEASED_SOURCE"])


@pytest.fixture
def installation(request):
    installation = Installation(request.param)
    yield installation
    installation.remove()


def dry_run(text):
    strictly = ["--dry-run=server", "--validate=strict", "--warnings-as-errors"]
    return kubectl("apply", *strictly, "-f", "-", stdin=text)


@pytest.fixture(scope="module")
def prepared_for_dry_runs():
    """A dry run needs the namespace, and KEDA's kind. This one takes any field."""
    anything = {"type": "object", "x-kubernetes-preserve-unknown-fields": True}
    version = {"name": "v1alpha1", "served": True, "storage": True}
    definition = {
        "apiVersion": "apiextensions.k8s.io/v1",
        "kind": "CustomResourceDefinition",
        "metadata": {"name": "scaledobjects.keda.sh"},
        "spec": {
            "group": "keda.sh",
            "scope": "Namespaced",
            "names": {"kind": "ScaledObject", "plural": "scaledobjects"},
            "versions": [version | {"schema": {"openAPIV3Schema": anything}}],
        },
    }
    kubectl("apply", "-f", "-", stdin=json.dumps(definition))
    kubectl("apply", "-f", ROOT / "deploy/kubernetes/base/namespace.yaml")
    until("KEDA's kind", lambda: kubectl("get", "scaledobjects") is not None)


@pytest.mark.parametrize("overlay", OVERLAYS)
def test_the_api_server_accepts_the_overlay(prepared_for_dry_runs, overlay):
    manifests = render(overlay)
    assert len(dry_run(manifests.text).splitlines()) == len(manifests.objects)


def test_a_dry_run_refuses_a_wrong_field_and_a_pod_that_is_not_restricted(prepared_for_dry_runs):
    text = render("in-cluster-s3").text
    with pytest.raises(AssertionError, match="unknown field"):
        dry_run(text.replace("periodSeconds", "period"))
    with pytest.raises(AssertionError, match="violate PodSecurity"):
        dry_run(text.replace("runAsNonRoot: true", "runAsNonRoot: false"))


def test_the_api_server_accepts_the_autoscaler_that_keda_would_make(prepared_for_dry_runs):
    scaler = render("keda").of("ScaledObject")["worker"]["spec"]
    modifiers = scaler["advanced"]["scalingModifiers"]
    target = {"type": modifiers["metricType"], "averageValue": modifiers["target"]}
    spec = scaler["advanced"]["horizontalPodAutoscalerConfig"] | {
        "scaleTargetRef": scaler["scaleTargetRef"]
        | {"apiVersion": "apps/v1", "kind": "Deployment"},
        "maxReplicas": scaler["maxReplicaCount"],
        "metrics": [{"type": "External", "external": {"metric": {"name": "a"}, "target": target}}],
    }
    head = {"apiVersion": "autoscaling/v2", "kind": "HorizontalPodAutoscaler"}
    assert "created" in dry_run(json.dumps(head | {"metadata": {"name": "worker"}, "spec": spec}))


def demand(installation):
    """What the scaler's formula gives, read where its triggers point."""
    scaler = render("keda").of("ScaledObject")["worker"]["spec"]
    triggers = {each["name"]: each["metadata"] for each in scaler["triggers"]}
    [url] = {each["url"] for each in triggers.values()}
    page = metrics_at(url.replace("coordinator.parapod.svc", installation.address))
    terms = scaler["advanced"]["scalingModifiers"]["formula"].split(" + ")
    return sum(page[triggers[term]["valueLocation"]] for term in terms)


def follow_demand(installation, workers):
    until(f"a demand for {workers} workers", lambda: demand(installation) == workers)
    installation.scale(workers)


def roll_the_store(installation):
    installation.kubectl("rollout", "restart", "deployment/store")
    installation.await_rollout("deployment/store")


def delete_pods(installation, component):
    selector = f"-l=app.kubernetes.io/component={component}"
    assert "deleted" in installation.kubectl("delete", "pods", selector)
    until(f"new pods of {component}", lambda: installation.pods(component))
    installation.kubectl("wait", "pods", selector, "--for=condition=Ready", "--timeout=10m")


@pytest.mark.parametrize("installation", ["parapod"], indirect=True)
def test_jobs_outlast_scaling_a_rolled_store_and_deleted_pods(installation, tmp_path):
    problems = {
        "serial": [*settings(12, 100, "sequential"), "--set=time.step=0.005"],
        "short": [*settings(6, 4, "pooled"), "--set=parareal.warmup=0"],
        "long": settings(8, 40),
    }
    jobs = {}

    def submit(name):
        job = installation.client("submit", PROBLEM, *problems[name])
        jobs[job] = name
        return job

    # Starved workers keep the jobs going until every fault has happened.
    asked = len(names_asked_outside())
    installation.install(ROOT, "current", worker_cpu="20m")
    follow_demand(installation, 0)

    # A serial job asks for one worker throughout, and the short one begins with six tasks.
    lasting = {submit("serial"), submit("serial")}
    submit("short")
    follow_demand(installation, 8)
    until("the short job's end", lambda: installation.unfinished() == lasting)
    addresses = [each["status"]["podIP"] for each in installation.pods("worker")]
    assert sum(metrics_at(f"http://{each}:9090/metrics")[DONE] > 0 for each in addresses) > 2
    follow_demand(installation, 2)

    lasting.add(submit("long"))
    installation.await_work()
    roll_the_store(installation)
    installation.await_work()
    for component in ["coordinator", "worker", "s3"]:
        delete_pods(installation, component)
        installation.await_work()
    installation.connect()
    assert installation.unfinished() == lasting, "the faults came too late"

    limits = container(render("in-cluster-s3").workloads["worker"])["resources"]["limits"]
    installation.kubectl("set", "resources", "deployment/worker", f"--limits=cpu={limits['cpu']}")
    for name, problem in problems.items():
        run(PARAPOD, "run", PROBLEM, *problem, "--out", tmp_path / name)
    for job, name in jobs.items():
        assert_same_states(installation.result(job, tmp_path / job), tmp_path / name)
    until("no demand", lambda: demand(installation) == 0)

    installation.await_rollout("deployment/worker")
    log = installation.kubectl("logs", installation.pods("worker")[0]["metadata"]["name"])
    [ready] = [json.loads(line) for line in log.splitlines() if '"ready"' in line]
    assert ready["threads"] == int(limits["cpu"])
    assert size(limits["memory"]) / 2 < ready["memory"] <= size(limits["memory"])

    ours = ("worker.", "store.", "s3.")
    assert [name for name in names_asked_outside()[asked:] if name.startswith(ours)] == []


def passes(installation, job):
    lines = installation.kubectl("logs", "deployment/coordinator").splitlines()
    return sum("iteration done" in line and job in line for line in lines)


@pytest.mark.parametrize("installation", ["upgraded"], indirect=True)
def test_the_jobs_of_the_first_release_survive_the_upgrade(installation, tmp_path):
    installation.install(RELEASED_SOURCE, "released", worker_cpu="100m")
    # Its short names do leave the cluster, so the node shows when a name does.
    until("a name to leave the cluster", lambda: "worker.outside.test" in names_asked_outside())
    installation.scale(1)

    few_steps = "--set=time.step=0.05"
    ended = installation.client("submit", PROBLEM, *settings(4, 2, "sequential"), few_steps)
    before = installation.result(ended, tmp_path / "before")
    begun = installation.client("submit", PROBLEM, *settings(4, 12), few_steps)
    until("two passes", lambda: passes(installation, begun) >= 2)

    page = (ROOT / "docs/deployment.md").read_text()
    [preparation] = re.findall(r"kubectl -n parapod (delete statefulset [^`\n]+)", page)
    installation.kubectl(*shlex.split(preparation))
    installation.apply(ROOT, "current", workers=2, worker_cpu="1")
    installation.await_rollout(*(f"deployment/{n}" for n in ["store", "coordinator", "worker"]))
    installation.await_rollout("statefulset/s3")
    installation.connect()

    after = installation.result(ended, tmp_path / "after")
    files = [path.relative_to(before) for path in before.rglob("*") if path.is_file()]
    assert Path("states.npy") in files
    assert all((before / each).read_bytes() == (after / each).read_bytes() for each in files)

    resumed = installation.result(begun, tmp_path / "resumed")
    text = (resumed / "report.json").read_text()
    assert "Its latest states are the first guess" in text
    report = json.loads(text)
    anew = run(
        PARAPOD, "run", PROBLEM, *settings(4, 12), few_steps, "--json", "--out", tmp_path / "anew"
    )
    assert report["converged"] and len(report["iterations"]) < len(json.loads(anew)["iterations"])
    # Another first guess gives other bits, so the job is held to its tolerance.
    local = tmp_path / "local"
    run(PARAPOD, "run", PROBLEM, *settings(4, 12, "sequential"), few_steps, "--out", local)
    states, expected = np.load(resumed / "states.npy"), np.load(local / "states.npy")
    assert states.shape == expected.shape
    distances, sizes = (np.linalg.norm(each, axis=1) for each in [states - expected, expected])
    assert distances.max() <= 1e-6 * sizes.max()
