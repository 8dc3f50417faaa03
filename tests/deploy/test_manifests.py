"""Checks every overlay against itself and against the binary, without a cluster."""

import json
import math
import re
import shutil
from urllib.parse import urlsplit

import pytest
import yaml
from manifests import OVERLAYS, container, hosts_and_ports, pod, port, render, size
from support import PARAPOD, PROBLEM, ROOT, run

SERVICES = ["coordinator", "store", "worker"]
PAGE = (ROOT / "docs/deployment.md").read_text()


@pytest.fixture(params=OVERLAYS)
def manifests(request):
    return render(request.param)


def test_selectors_and_references_find_what_they_mean(manifests):
    for name, each in (manifests.workloads | manifests.of("PodDisruptionBudget")).items():
        assert manifests.selected(each["spec"]["selector"]["matchLabels"]) == [name]
    for name, service in manifests.of("Service").items():
        assert {manifests.route(name, p["port"])[0] for p in service["spec"]["ports"]} == {name}
    for each in manifests.workloads.values():
        account = pod(each).get("serviceAccountName")
        assert account is None or account in manifests.of("ServiceAccount")
    assert manifests.of("Service")["worker"]["spec"]["clusterIP"] == "None"
    namespaced = [each for each in manifests.objects if each["kind"] != "Namespace"]
    assert {each["metadata"]["namespace"] for each in namespaced} == set(manifests.of("Namespace"))


def test_policies_admit_the_connections_that_are_made_and_no_others(manifests):
    made = set()
    for name in manifests.workloads:
        for host, number in manifests.calls(name):
            service = host.removesuffix(".parapod.svc.cluster.local.")
            assert service != host, "a search domain could resolve this name"
            made.add((name, *manifests.route(service, number)))
    admitted = {
        (source, name, each["containerPort"])
        for source in manifests.workloads
        for name, workload in manifests.workloads.items()
        for each in container(workload)["ports"]
        if manifests.admits(name, each["containerPort"], workload=source)
    }
    assert len(made) >= 3
    assert admitted == made

    client, monitoring = {"parapod-client": "true"}, {"kubernetes.io/metadata.name": "monitoring"}
    for name in SERVICES:
        grpc, scraped = (port(manifests.workloads[name], each) for each in ["grpc", "metrics"])
        assert manifests.admits(name, grpc, namespace=client) == (name == "coordinator")
        assert manifests.admits(name, scraped, namespace=monitoring)
        assert not manifests.admits(name, grpc, namespace=monitoring)


def test_pods_are_restricted_and_sized(manifests):
    for workload in manifests.workloads.values():
        assert pod(workload)["securityContext"]["runAsNonRoot"]
        assert pod(workload)["securityContext"]["seccompProfile"] == {"type": "RuntimeDefault"}
        assert container(workload)["securityContext"] == {
            "allowPrivilegeEscalation": False,
            "readOnlyRootFilesystem": True,
            "capabilities": {"drop": ["ALL"]},
        }
        assert set(container(workload)["resources"]["requests"]) == {"cpu", "memory"}


@pytest.mark.parametrize("name", SERVICES)
def test_the_binary_knows_every_flag_and_variable(manifests, name):
    workload, environment = manifests.workloads[name], manifests.environment(name)
    command, *flags = container(workload)["args"]
    usage = run(PARAPOD, command, "--help")
    assert command == name
    assert {flag.split("=")[0] for flag in flags} <= set(re.findall(r"--[\w-]+", usage))
    ours = {variable for variable in environment if variable.startswith("PARAPOD_")}
    assert ours <= set(re.findall(r"\[env: (\w+)", usage))

    assert environment["PARAPOD_LISTEN"] == f"0.0.0.0:{port(workload, 'grpc')}"
    assert environment["PARAPOD_METRICS_LISTEN"] == f"0.0.0.0:{port(workload, 'metrics')}"
    [drain] = re.findall(r"--drain-seconds.*?\[default: (\d+)", usage, re.DOTALL)
    assert pod(workload)["terminationGracePeriodSeconds"] > int(drain)
    assert container(workload)["image"] == run(PARAPOD, "--version").replace(" ", ":")


def test_secrets_go_only_where_they_are_needed(manifests):
    def holders(variable):
        return {name for name in SERVICES if variable in manifests.environment(name)}

    assert holders("PARAPOD_TOKEN") == {"coordinator"}
    assert holders("PARAPOD_INTERNAL_TOKEN") == set(SERVICES)
    assert holders("PARAPOD_INSECURE") == set()
    keys, identity = holders("AWS_SECRET_ACCESS_KEY"), holders("PARAPOD_AMBIENT_CREDENTIALS")
    assert [*keys, *identity] == ["store"]


def test_the_overlays_of_the_manual_change_the_image_the_domain_and_the_namespace(tmp_path):
    mine = shutil.copytree(ROOT / "deploy/kubernetes", tmp_path / "copy") / "overlays/mine"
    mine.mkdir()
    overlay = yaml.safe_load("\n".join(re.findall(r"```yaml\n(.*?)```", PAGE, re.DOTALL)))
    (mine / "kustomization.yaml").write_text(json.dumps(overlay | {"namespace": "other"}))
    manifests = render(mine)
    for name in SERVICES:
        assert container(manifests.workloads[name])["image"].startswith("registry.example.com/")
        domains = {host.split(".", 1)[1] for host, _ in manifests.calls(name)}
        assert domains == {"other.svc.cluster.example."}


def test_compose_calls_services_by_full_names():
    text = (ROOT / "docker-compose.yml").read_text()
    networks = [each["networks"] for each in yaml.safe_load(text)["services"].values()]
    joined = [network for each in networks if isinstance(each, dict) for network in each.values()]
    names = {f"{alias}." for network in joined for alias in network.get("aliases", [])}
    assert {host for host, _ in hosts_and_ports(text)} == names


def test_the_scaler_may_read_the_coordinator_and_has_the_workers_to_itself():
    manifests = render("keda")
    scaler = manifests.of("ScaledObject")["worker"]["spec"]
    assert "replicas" not in manifests.workloads[scaler["scaleTargetRef"]["name"]]["spec"]
    expected = manifests.environment("coordinator")["PARAPOD_EXPECTED_WORKERS"]
    assert int(expected) == scaler["maxReplicaCount"]
    for trigger in scaler["triggers"]:
        url = urlsplit(trigger["metadata"]["url"])
        name, number = manifests.route(url.hostname.removesuffix(".parapod.svc"), url.port)
        assert manifests.admits(name, number, namespace={"kubernetes.io/metadata.name": "keda"})


def test_the_autoscaler_leaves_no_task_without_a_worker():
    scaler = render("keda").of("ScaledObject")["worker"]["spec"]
    target, most = (
        float(scaler["advanced"]["scalingModifiers"]["target"]),
        scaler["maxReplicaCount"],
    )

    def scaled(workers, tasks):
        """The rule of Kubernetes' autoscaler for an average value, at its default tolerance."""
        is_near = abs(tasks / (target * workers) - 1) <= 0.1
        return workers if is_near else min(math.ceil(tasks / target), most)

    for tasks in range(1, most + 1):
        counts = {scaled(workers, tasks) for workers in range(1, most + 1)}
        assert tasks <= min(counts) and max(counts) <= 1.25 * tasks + 1


def test_the_images_share_a_debian_release_and_are_those_of_the_manual():
    images = dict(re.findall(r"^ARG (\w+)=(.+)", (ROOT / "deploy/Dockerfile").read_text(), re.M))
    debian = {"trixie": "debian13", "forky": "debian14"}[images["RUST_IMAGE"].rsplit("-", 1)[1]]
    assert images["RUNTIME_IMAGE"].endswith(debian)
    s3 = container(render("in-cluster-s3").workloads["s3"])["image"]
    assert s3 in (ROOT / "docker-compose.yml").read_text()
    for image in [*images.values(), s3]:
        assert f"`{image}`" in PAGE
    tested = re.search(r"version \w+ ([\d.]+)", run("weed", "version"))[1]
    assert f"SeaweedFS {tested}" in PAGE


def test_the_volume_holds_the_full_size_of_the_example_with_room_to_spare():
    [full_size] = re.findall(r"^# +(--set .*cells=128.*)", PROBLEM.read_text(), re.M)
    report = run(PARAPOD, "check", PROBLEM, *full_size.split(), "--memory=1TB")
    needed = float(re.search(r"storage +about ([\d.]+) GB", report)[1]) * 1e9
    [claim] = render("in-cluster-s3").workloads["s3"]["spec"]["volumeClaimTemplates"]
    assert size(claim["spec"]["resources"]["requests"]["storage"]) >= 1.5 * needed
