"""Checks every overlay against the schemas, against itself, and against the binary's help."""

import re

import pytest
from manifests import OVERLAYS, container, pod, port, render
from support import PARAPOD, run

SERVICES = ["coordinator", "store", "worker"]


@pytest.fixture(params=OVERLAYS)
def manifests(request):
    return render(request.param)


def test_the_schemas_are_met_strictly(manifests, tmp_path):
    (tmp_path / "all.yaml").write_text(manifests.text)
    report = run("kubernetes-validate", "--strict", "--quiet", tmp_path / "all.yaml")
    # KEDA's resource is not among the schemas.
    assert all("schema for kind ScaledObject" in line for line in report.splitlines())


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
    for name, workload in manifests.workloads.items():
        words = [*container(workload)["args"], *manifests.environment(name).values()]
        for host, number in re.findall(r"http://([\w-]+):(\d+)", " ".join(words)):
            made.add((name, *manifests.route(host, int(number))))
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
    ours = {variable for variable in environment if not variable.startswith("AWS_")}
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
