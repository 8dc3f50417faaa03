"""`parareal`: its results, its refusals and its result folder."""

import functools
import re
import threading
import traceback
from pathlib import Path

import numpy as np
import pytest
import scipy.sparse as sparse
from scipy.sparse.linalg import splu
from support import assert_solves, broken, coarse, euler, fine, litter, stepped

import parapod

START = np.array([0.1, 0.5, 1.5])


def solve(fine=fine, coarse=coarse, initial=START, end=4, **options):
    return parapod.parareal(fine, coarse, initial, end, **{"subintervals": 16} | options)


@pytest.mark.parametrize("method", ["learned", "parareal", "sequential"])
def test_every_method_agrees_with_stepping(method):
    result = solve(method=method, verify=True, workers=3)
    assert_solves(result, fine, START)
    np.testing.assert_array_equal(result.times, np.linspace(0, 4, 17))
    assert result.report["method"] == method and len(result.report["iterations"]) < 10
    assert result.nodes is None and result.series == {} and not litter()
    assert len(result.plot().axes[0].lines) == 3


def test_the_default_learns_and_the_workers_change_no_bit():
    def swing(u, t0, t1, steps=60):
        for _ in range(steps):
            u[1] -= (t1 - t0) / steps * np.sin(u[0])
            u[0] += (t1 - t0) / steps * u[1]
        return u

    arguments = (swing, lambda u, t0, t1: swing(u, t0, t1, 2), [2.0, 0.0], 40)
    plain = parapod.parareal(*arguments, autonomous=True, method="parareal")
    one, three = (parapod.parareal(*arguments, autonomous=True, workers=it) for it in [1, 3])
    assert one.report["method"] == "learned"
    assert len(one.report["iterations"]) < len(plain.report["iterations"])
    assert_solves(one, swing, [2.0, 0.0])
    np.testing.assert_array_equal(one.states, three.states)


@pytest.mark.parametrize(
    "initial",
    [0.3, [1, 2], np.asfortranarray(np.linspace(0.1, 1, 120).reshape(10, 12)), np.ones((2, 1, 3))],
)
def test_states_have_the_shape_of_initial(initial):
    result = solve(initial=initial)
    assert_solves(result, fine, np.array(initial, float))
    result.plot().savefig("plot.png")


def test_complex_states():
    def turn(u, t0, t1):
        return u * np.exp(1j * (t1 - t0))

    result = solve(turn, lambda u, t0, t1: u * (1 + 1j * (t1 - t0)), [1j, 2], 2)
    assert_solves(result, turn, [1j, 2])


def test_a_closure_over_a_factorisation_which_no_pickle_takes():
    laplace = sparse.diags([1.0, -2.0, 1.0], [-1, 0, 1], shape=(20, 20))

    def stepper(steps):
        factors = splu((sparse.eye(20) - 0.25 / steps * laplace).tocsc())

        def advance(u, t0, t1):
            for _ in range(steps):
                u = factors.solve(u)
            return u

        return advance

    assert_solves(solve(stepper(20), stepper(1), np.ones(20)), stepper(20), np.ones(20))


def test_functions_may_change_their_argument_and_reuse_their_result():
    buffer, initial, threads = np.empty(3), START.copy(), set()

    def in_place(u, t0, t1):
        u[:] = fine(u, t0, t1)
        return u

    def reusing(u, t0, t1):
        threads.add(threading.current_thread())
        buffer[:], u[:] = coarse(u, t0, t1), np.nan
        return buffer

    assert_solves(solve(in_place, reusing, initial), fine, START)
    assert initial.tolist() == START.tolist() and threads == {threading.current_thread()}


@pytest.mark.parametrize("name", ["fine", "coarse"])
@pytest.mark.parametrize(
    ("wrong", "message"),
    [
        (lambda u, t0, t1: None, "returned None"),
        (lambda u, t0, t1: u[:, None], r"the shape \(3, 1\), but `initial` has \(3,\)"),
        (lambda u, t0, t1: 1.0, r"the shape \(\)"),
        (lambda u, t0, t1: u + 0j, "returned complex numbers"),
        (lambda u, t0, t1: (u, t1), "is not an array of numbers"),
        (lambda u, t0, t1: {"y": u}, "expected real numbers, not dict"),
    ],
)
def test_what_is_no_state_is_refused(name, wrong, message):
    with pytest.raises(parapod.BadInput, match=rf"{name}\(u, [\d., ]+\).*{message}"):
        solve(**{name: wrong})
    assert not litter()


@pytest.mark.parametrize("name", ["fine", "coarse"])
def test_an_exception_comes_back_with_its_traceback(name):
    with pytest.raises(KeyError, match="no such key") as raised:
        solve(**{name: broken})
    text = "".join(traceback.format_exception(raised.value))
    assert 'return {}["no such key"]' in text and f"parapod was calling {name}(u, 1." in text


@pytest.mark.parametrize("name", ["fine", "coarse"])
def test_learned_gets_around_a_function_that_refuses_a_guess(name):
    starts = []

    def choosy(u, t0, t1):
        if t0 == 3:
            starts.append(u.tobytes())
            if starts[1:2] == [u.tobytes()]:
                raise np.linalg.LinAlgError("singular")
        return {"fine": fine, "coarse": coarse}[name](u, t0, t1)

    with pytest.warns(parapod.ParapodWarning, match=rf"{name}\(u, 3.0, 3.25\) raised LinAlgError"):
        assert_solves(solve(**{name: choosy}, workers=1), fine, START)


def test_an_exception_that_cannot_be_pickled_keeps_its_text():
    class Local(Exception):
        pass

    def raising(u, t0, t1):
        raise Local("out of coffee")

    with pytest.raises(parapod.Error, match="Local: out of coffee") as raised:
        solve(raising)
    assert "in raising" in str(raised.value.__cause__)


def test_divergence_and_too_few_iterations_warn():
    with pytest.warns(parapod.ConvergenceWarning, match="Diverged"):
        result = solve(lambda u, t0, t1: fine(u, t0, t1) * (np.nan if t0 > 2 else 1))
    assert not result.converged and result.states.shape == (len(result.times), 3)
    result.plot().savefig("plot.png")
    with pytest.warns(parapod.ConvergenceWarning, match=r"pass max_iterations=\d+") as caught:
        assert not solve(max_iterations=1).converged
    assert not re.search("resume|coarse_step|--", str(caught[0].message))


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"fine": None}, "fine: expected a function"),
        ({"initial": []}, "initial: holds no value"),
        ({"initial": [[1, 2], [3, np.inf]]}, r"initial: the value at \(1, 1\) is inf"),
        ({"initial": "u0.npy"}, "initial: expected real numbers"),
        ({"end": 0}, "end: must be"),
        ({"end": np.nan}, "end: must be finite"),
        ({"subintervals": 2.5}, "subintervals: expected a whole number"),
        ({"subintervals": 10**6}, "subintervals: expected a whole number from 1 to 10000"),
        ({"tolerance": 0}, "tolerance: must be"),
        ({"max_iterations": 0}, "max_iterations: must be"),
        ({"workers": 0}, "workers: expected a whole number"),
        ({"method": "adaptive"}, "method: expected one of learned, parareal, sequential"),
        ({"executor": 4}, "executor: expected a concurrent.futures executor"),
        ({"start_method": "thread"}, "start_method: expected"),
        ({"resume": True}, "resume: needs `out`"),
    ],
)
def test_bad_arguments(arguments, message):
    with pytest.raises(parapod.BadInput, match=f"^{message}"):
        solve(**arguments)


def test_a_folder_resumes_only_on_request_and_with_the_same_functions():
    def counted(u, t0, t1):
        with open("calls", "a") as calls:
            calls.write(".")
        return fine(u, t0, t1)

    def other(u, t0, t1):
        return euler(u, t0, t1, 41)

    plain = functools.partial(solve, method="parareal")
    with pytest.warns(parapod.ConvergenceWarning, match="With resume=True"):
        plain(out="r", max_iterations=2)
    with pytest.raises(parapod.BadInput, match="cannot tell whether its functions were the same"):
        plain(other, out="r")
    for name in ["fine", "coarse"]:
        with pytest.raises(parapod.BadInput, match=f"holds a run of another `{name}`"):
            plain(**{name: other}, out="r", resume=True)

    resumed = plain(counted, out="r", resume=True, workers=1)
    later_calls = len(Path("calls").read_text())
    afresh = plain(counted, workers=1)
    assert later_calls < len(Path("calls").read_text()) - later_calls - 16
    np.testing.assert_array_equal(resumed.states, afresh.states)

    replaced = plain(other, out="r", overwrite=True, tolerance=1e-10)
    np.testing.assert_allclose(np.load("r/states.npy"), stepped(other, START, replaced.times), 1e-9)
    assert plain(other, out="r", resume=True, tolerance=1e-10).converged
