"""What the wheel holds, and the command that it brings."""

import doctest
import json
import signal
import socket
import subprocess
import sys
from importlib import metadata
from pathlib import Path

from support import COMMAND, PATIENCE, command, output_of

import parapod


def test_one_wheel_serves_every_python_and_needs_only_numpy():
    package = metadata.distribution("parapod")
    assert "Tag: cp311-abi3-" in package.read_text("WHEEL")
    assert [it for it in package.requires if "extra ==" not in it] == ["numpy>=1.24"]
    assert command("--version").stdout.split() == ["parapod", parapod.__version__]
    assert parapod.__version__ == package.version


def test_every_name_has_a_docstring_and_the_example_holds():
    assert all(getattr(parapod, name).__doc__ for name in parapod.__all__)
    assert set(parapod.__all__) <= set(dir(parapod))
    assert doctest.testmod(parapod) == (0, 3)


def test_a_type_checker_sees_the_types():
    Path("user.py").write_text(
        "import parapod\n"
        "reveal_type(parapod.solve('a.toml').converged)\n"
        "parapod.solve('a.toml', threads='2')\n"
    )
    words = [sys.executable, "-m", "mypy", "--strict", "--cache-dir=/dev/null", "user.py"]
    found = subprocess.run(words, capture_output=True, text=True).stdout
    assert 'bool"' in found and 'Argument "threads"' in found and "Found 1 error" in found, found


def test_the_command_ends_as_the_binary_does():
    assert command("init", "burgers").returncode == 0
    ran = command("run", "burgers.toml", "--json", "--set", "time.end=0.1")
    assert ran.returncode == 0 and json.loads(ran.stdout)["converged"]
    assert command("run", "missing.toml").returncode == 2
    assert command("no-such-command").returncode == 2
    ran = subprocess.run([sys.executable, "-m", "parapod", "init"], capture_output=True, text=True)
    assert "mixing" in ran.stdout


def test_the_command_starts_without_numpy():
    check = "import sys, parapod.__main__; assert 'numpy' not in sys.modules"
    subprocess.run([sys.executable, "-c", check], check=True)


def test_ctrl_c_ends_a_command_that_does_not_catch_it():
    with socket.socket() as closed:
        closed.bind(("127.0.0.1", 0))
        url = f"http://127.0.0.1:{closed.getsockname()[1]}"
        words = [COMMAND, "jobs", "--server", url, "--retry-seconds", "1000"]
        with subprocess.Popen(words, stderr=subprocess.PIPE, text=True) as process:
            assert "Trying again" in process.stderr.readline()
            process.send_signal(signal.SIGINT)
            assert process.wait(PATIENCE) == -signal.SIGINT


def test_plotting_says_what_to_install():
    out = output_of("""
        import sys
        sys.modules["matplotlib"] = None
        try:
            problem = {"system": {"operators": [-np.eye(2)]}, "time": {"end": 1, "step": 1}}
            parapod.solve(problem).plot()
        except ImportError as error:
            print(error)
    """)
    assert "pip install matplotlib" in out
