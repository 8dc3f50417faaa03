"""Everything in the protos of the first release is still in today's."""

import os
import shutil
import subprocess
import sys
import tempfile
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import pytest
from google.protobuf.descriptor_pb2 import FileDescriptorSet

TODAY = Path(__file__).parents[2] / "proto"
RELEASED = Path(os.environ["PARAPOD_RELEASED_SOURCE"]) / "proto"


def type_facts(scope: str, messages: Any, enums: Any) -> Iterator[str]:
    for enum in enums:
        for value in enum.value:
            yield f"{scope}.{enum.name}.{value.name} = {value.number}"
    for message in messages:
        name = f"{scope}.{message.name}"
        yield f"message {name}"
        for field in message.field:
            oneof = field.HasField("oneof_index") and message.oneof_decl[field.oneof_index].name
            yield (
                f"{name}.{field.name} = {field.number}: type {field.type} {field.type_name}, "
                f"label {field.label}, oneof {oneof}, JSON {field.json_name}"
            )
        yield from type_facts(name, message.nested_type, message.enum_type)


def facts(folder: Path) -> set[str]:
    """One line for each thing that a client may rely on, with the file that it imports for it."""
    protos = [str(path.relative_to(folder)) for path in folder.rglob("*.proto")]
    with tempfile.TemporaryDirectory() as scratch:
        out = Path(scratch) / "descriptors"
        protoc = [sys.executable, "-m", "grpc_tools.protoc", "-I.", f"--descriptor_set_out={out}"]
        subprocess.run([*protoc, *protos], cwd=folder, check=True)
        files = FileDescriptorSet.FromString(out.read_bytes()).file
    found: set[str] = set()
    for file in files:
        scope = f"{file.name}: {file.package}"
        found.update(type_facts(scope, file.message_type, file.enum_type))
        for service in file.service:
            for method in service.method:
                takes = "stream " * method.client_streaming + method.input_type
                gives = "stream " * method.server_streaming + method.output_type
                found.add(f"{scope}.{service.name}.{method.name}({takes}) returns ({gives})")
    return found


def test_nothing_is_gone_or_changed() -> None:
    assert sorted(facts(RELEASED) - facts(TODAY)) == []


@pytest.mark.parametrize(
    ("old", "new"),
    [
        ("string cause = 2", "string cause = 9"),
        ("string cause = 2", "bytes cause = 2"),
        ("string cause = 2", "repeated string cause = 2"),
        ("KIND_CANCELLED = 5", "KIND_CANCELLED = 6"),
        ("optional uint64 subinterval", "uint64 subinterval"),
        ("returns (stream RunResponse)", "returns (RunResponse)"),
    ],
)
def test_a_change_would_be_noticed(old: str, new: str, tmp_path: Path) -> None:
    changed = Path(shutil.copytree(RELEASED, tmp_path / "proto"))
    worker = changed / "parapod/v1/worker.proto"
    worker.write_text(worker.read_text().replace(old, new))
    assert len(facts(RELEASED) - facts(changed)) == 1
