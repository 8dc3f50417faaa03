"""`parareal` on executors of the user's, among them a Dask cluster on loopback."""

import _thread
import multiprocessing
import os
import threading
import traceback
from concurrent.futures import ProcessPoolExecutor, ThreadPoolExecutor
from concurrent.futures.process import BrokenProcessPool
from pathlib import Path

import distributed
import pytest
from support import PATIENCE, assert_solves, broken, coarse, fine, wait_until

import parapod

START = [0.1, 0.5]
SPAWN = multiprocessing.get_context("spawn")


def solve(function, executor, **options):
    return parapod.parareal(function, coarse, START, 4, 16, executor=executor, **options)


@pytest.fixture(scope="module")
def dask(tmp_path_factory):
    with (
        distributed.LocalCluster(
            host="127.0.0.1",
            n_workers=3,
            threads_per_worker=1,
            dashboard_address="127.0.0.1:0",
            scheduler_kwargs={"dashboard": False},
            local_directory=str(tmp_path_factory.mktemp("dask")),
        ) as cluster,
        distributed.Client(cluster) as client,
    ):
        client.wait_for_workers(3)
        yield client


@pytest.fixture(scope="module", params=["threads", "processes", "dask", "dask client"])
def executor(request):
    if request.param.startswith("dask"):
        client = request.getfixturevalue("dask")
        yield client if request.param == "dask client" else client.get_executor()
    else:
        is_threads = request.param == "threads"
        with ThreadPoolExecutor(3) if is_threads else ProcessPoolExecutor(3, SPAWN) as pool:
            yield pool


def test_a_closure_runs_on_all_of_its_workers_and_it_stays_open(executor, desk):
    def meeting(u, t0, t1):
        Path(desk, f"{os.getpid()}-{threading.get_ident()}").touch()
        wait_until(lambda: len(os.listdir(desk)) == 3)
        u[:] = fine(u, t0, t1)
        return u

    assert_solves(solve(meeting, executor), fine, START)
    assert executor.submit(abs, -1).result(PATIENCE) == 1


def test_an_exception_comes_back_with_its_traceback(executor):
    with pytest.raises(KeyError, match="no such key") as raised:
        solve(broken, executor)
    assert 'return {}["no such key"]' in "".join(traceback.format_exception(raised.value))
    with pytest.raises(parapod.BadInput, match="returned None"):
        solve(lambda u, t0, t1: None, executor)
    assert_solves(solve(fine, executor), fine, START)


def test_dask_repeats_the_call_of_a_worker_that_died(dask, desk):
    def dying_once(u, t0, t1):
        if t0 == 2 and not Path(desk, "died").exists():
            Path(desk, "died").touch()
            os._exit(1)
        return fine(u, t0, t1)

    assert_solves(solve(dying_once, dask.get_executor()), fine, START)
    assert Path("died").exists()
    dask.wait_for_workers(3)


def test_executors_that_cannot_serve():
    lock = threading.Lock()
    with ProcessPoolExecutor(1, SPAWN) as pool:
        with pytest.raises(parapod.BadInput, match="`fine` cannot be sent to another process"):
            solve(lambda u, t0, t1: lock and u, pool)
        with pytest.raises(BrokenProcessPool):
            solve(lambda u, t0, t1: os._exit(1), pool)
    with pytest.raises((RuntimeError, BrokenProcessPool), match="parapod was calling fine"):
        solve(fine, pool)


def test_ctrl_c_cancels_the_calls_that_have_not_begun():
    calls, submitted, release = [], threading.Semaphore(0), threading.Event()

    class Counting(ThreadPoolExecutor):
        def submit(self, *arguments):
            futures.append(future := super().submit(*arguments))
            submitted.release()
            return future

    def stuck(u, t0, t1):
        calls.append(t0)
        for _ in range(4):
            submitted.acquire(timeout=PATIENCE)
        _thread.interrupt_main()
        release.wait(PATIENCE)

    futures = []
    with Counting(1) as pool:
        with pytest.raises(KeyboardInterrupt):
            solve(stuck, pool, workers=4)
        wait_until(lambda: sum(future.cancelled() for future in futures) == 3)
        release.set()
    assert len(calls) == 1
