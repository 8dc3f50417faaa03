"""These tests are for the installed package, and `.ci/steps/40-python.sh` installs it."""

import signal
import tempfile

import pytest

# A shell starts a background job with Ctrl-C ignored, which every test would inherit.
signal.signal(signal.SIGINT, signal.default_int_handler)


@pytest.fixture(autouse=True)
def desk(tmp_path, monkeypatch):
    """Each test has an empty current folder and an empty one for temporary files."""
    for name in ["desk", "temporary"]:
        (tmp_path / name).mkdir()
    monkeypatch.chdir(tmp_path / "desk")
    monkeypatch.setenv("TMPDIR", str(tmp_path / "temporary"))
    monkeypatch.setattr(tempfile, "tempdir", None)
    monkeypatch.setenv("MPLBACKEND", "agg")
    for name in ["SERVER", "TOKEN", "TLS_CA", "RETRY_SECONDS"]:
        monkeypatch.delenv(f"PARAPOD_{name}", raising=False)
    return tmp_path / "desk"


def pytest_collection_modifyitems(items):
    for item in items:
        item.add_marker(pytest.mark.filterwarnings("error::parapod.ParapodWarning"), append=False)
