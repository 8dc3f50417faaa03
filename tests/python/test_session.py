"""A solve in a terminal and in a notebook, and Ctrl-C."""

import os
import pty
import signal
from pathlib import Path

import nbclient
import nbformat
from support import ENDLESS, PATIENCE, heat, litter, output_of, script


def test_a_terminal_gets_a_bar_and_ctrl_c_leaves_nothing():
    ours, theirs = pty.openpty()
    text = f"""
        try:
            parapod.solve({ENDLESS})
        except KeyboardInterrupt:
            print(parapod.solve({heat()}).converged)
    """
    with script(text, stderr=theirs) as process:
        os.close(theirs)
        seen = b""
        while b"\rtime stepping [" not in seen:
            seen += os.read(ours, 4096)
        os.killpg(process.pid, signal.SIGINT)
        assert process.communicate(timeout=PATIENCE)[0] == "True\n"
    os.close(ours)
    assert b"40401 unknowns" in seen and litter() == [Path("script.py")]


def test_other_threads_run_during_a_solve():
    """The thread that stops this endless solve could not run if the solve held the lock."""
    assert "stopped" in output_of(f"""
        import _thread, os, threading, time
        def stop():
            while not os.path.exists("r/parapod-work/manifest.json"):
                time.sleep(0.01)
            _thread.interrupt_main()
        threading.Thread(target=stop).start()
        try:
            parapod.solve({ENDLESS}, out="r")
        except KeyboardInterrupt:
            print("stopped")
    """)


def test_a_notebook_shows_progress_results_and_runs_its_own_functions(monkeypatch, tmp_path):
    monkeypatch.delenv("MPLBACKEND")
    monkeypatch.setenv("IPYTHONDIR", str(tmp_path / "ipython"))
    cells = [
        f"import parapod\nresult = parapod.solve({heat()})\nresult",
        "result.plot();",
        "result.page",
        "def fine(u, t0, t1):\n"
        "    return u * (1 - (t1 - t0) / 100) ** 100\n"
        "coarse = lambda u, t0, t1: u / (1 + t1 - t0)\n"
        "round(float(parapod.parareal(fine, coarse, 1.0, 1, subintervals=16).states[-1]), 3)",
    ]
    notebook = nbformat.v4.new_notebook(cells=[nbformat.v4.new_code_cell(it) for it in cells])
    messages = []

    class Client(nbclient.NotebookClient):
        def process_message(self, message, *more):
            messages.append(message["content"].get("data", {}).get("text/html", ""))
            return super().process_message(message, *more)

    Client(notebook, timeout=PATIENCE).execute()
    solved, plotted, page, own = (cell.outputs for cell in notebook.cells)
    assert any("<progress" in message for message in messages)
    assert solved[0].data["text/plain"].startswith("Converged")
    assert "<td>left</td>" in solved[1].data["text/html"]
    assert "image/png" in plotted[-1].data
    assert page[0].data["text/html"].startswith("<iframe")
    assert own[-1].data["text/plain"] == "0.368"
