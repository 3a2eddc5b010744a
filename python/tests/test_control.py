"""Callbacks, warnings, signals, threads and processes."""

import gc
import os
import subprocess
import sys
import threading
import weakref
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest

import proxsplit
from proxsplit import loss, operator, prox, solve


def run_alone(script):
    """The limit only ends a hang."""
    run = subprocess.run(
        [sys.executable, "-c", script],
        cwd=os.path.dirname(__file__),
        capture_output=True,
        text=True,
        timeout=120,
    )
    assert run.returncode == 0, run.stderr
    return run.stdout


def test_progress_sees_each_iteration_and_can_end_the_solve(steps):
    seen = []
    fit = proxsplit.segment(steps, pieces=3, method="admm", progress=seen.append)
    assert {progress.iteration for progress in seen} >= set(range(1, fit.report.iterations + 1))
    assert proxsplit.segment(steps, pieces=3, method="admm", progress=repr).report.converged
    with pytest.warns(proxsplit.ConvergenceWarning, match="stopped"):
        fit = proxsplit.segment(
            steps, pieces=3, method="admm", progress=lambda progress: progress.iteration == 4
        )
    assert fit.report.iterations == 4


def test_warnings_name_keywords_and_the_line_of_the_call(steps):
    with pytest.warns(proxsplit.ConvergenceWarning, match="iteration_limit") as caught:
        assert not proxsplit.segment(steps, pieces=3, method="admm", max_iter=2).report.converged
    assert caught[0].filename == __file__
    with pytest.warns(UserWarning, match="standardize=True"):
        proxsplit.segment(np.column_stack([steps, 1e3 * steps[::-1]]), lambda_=1e6)


@pytest.mark.parametrize("error", [ValueError("--rank", 2), KeyboardInterrupt(), StopIteration()])
@pytest.mark.parametrize("place", ["progress", "value", "gradient", "prox", "matvec", "rmatvec"])
def test_an_exception_comes_back_as_itself(steps, capfd, error, place):
    def fail(*_):
        raise error

    given, arguments = {"progress": None, "value": np.sum, "prox": lambda v, step: v}, error.args
    given |= dict.fromkeys(["gradient", "matvec", "rmatvec"], np.copy) | {place: fail}
    with pytest.raises(type(error)) as caught:
        solve(
            loss.custom(given["value"], given["gradient"], size=300, lipschitz=1),
            prox.custom(lambda y: 0.0, given["prox"]),
            operator.custom((300, 300), given["matvec"], given["rmatvec"]),
            progress=given["progress"],
        )
    assert caught.value is error and error.args == arguments and capfd.readouterr().err == ""
    assert proxsplit.segment(steps).report.optimal


def test_two_solves_are_under_way_at_once(steps):
    barrier = threading.Barrier(2, timeout=60)

    def fit(_):
        def meet(progress):
            if progress.iteration == 1:
                barrier.wait()

        return proxsplit.segment(steps, pieces=3, method="admm", threads=1, progress=meet)

    with ThreadPoolExecutor(2) as pool:
        assert [list(own.breakpoints) for own in pool.map(fit, range(2))] == [[100, 200]] * 2


def test_a_solve_inside_a_prox(steps):
    def by_solve(v, step):
        return solve(v, "l1", "difference", lambda_=step, threads=1).x

    found = solve(steps, prox.custom(lambda y: np.abs(np.diff(y)).sum(), by_solve), threads=1)
    assert found.x == pytest.approx(by_solve(steps, 1))


def test_the_input_is_let_go(steps):
    point = steps.copy()
    reference = weakref.ref(point)
    solve(point, "l1", lambda_=1)
    del point
    gc.collect()
    assert reference() is None


@pytest.mark.skipif(os.name != "posix", reason="needs signals")
def test_ctrl_c_does_not_wait_for_a_step_that_never_ends():
    script = """
import os, signal, threading, proxsplit
def forever(v, step):
    os.kill(os.getpid(), signal.SIGINT)
    threading.Event().wait()
signal.signal(signal.SIGINT, signal.default_int_handler)
try:
    proxsplit.solve([1.0], proxsplit.prox.custom(sum, forever))
except KeyboardInterrupt:
    print(proxsplit.segment([1, 1, 5], pieces=2).breakpoints)
"""
    assert run_alone(script) == "[2]\n"


@pytest.mark.skipif(os.name != "posix", reason="needs fork")
def test_a_forked_process_solves_too():
    script = """
import multiprocessing, numpy, proxsplit
def work(count):
    signal = numpy.repeat(numpy.arange(count) % 2, 50_000)
    return len(proxsplit.segment(signal, pieces=count, method="admm").breakpoints)
work(2)
with multiprocessing.get_context("fork").Pool(2) as pool:
    print(pool.map(work, [2, 3]))
"""
    assert run_alone(script) == "[1, 2]\n"


def test_the_interpreter_exits_while_a_callback_runs():
    script = """
import threading, time, proxsplit
started = threading.Event()
def busy(progress):
    started.set()
    for _ in range(2000):
        time.sleep(1e-4)
options = {"method": "admm", "progress": busy}
threading.Thread(target=proxsplit.segment, args=[range(999)], kwargs=options, daemon=True).start()
started.wait()
print("done")
"""
    assert run_alone(script) == "done\n"


@pytest.mark.skipif(sys.platform != "linux", reason="counts the threads in /proc")
def test_a_short_signal_starts_no_thread():
    script = """
import os, numpy, proxsplit
signal, before = numpy.random.default_rng(0).poisson(9, 1000), os.listdir("/proc/self/task")
for keywords in [{}, {"pieces": 2, "path": 50}, {"loss": "robust"}, {"loss": "poisson"}, {"min_length": 9}]:
    proxsplit.segment(signal, **keywords)
proxsplit.segment(signal.reshape(-1, 2), pieces=2)
print(os.listdir("/proc/self/task") == before)
"""
    assert run_alone(script) == "True\n"


def test_only_numpy_is_imported():
    script = "import sys, proxsplit; print(proxsplit.regress([[1], [2], [3]], [1, 2, 3]), *sys.modules)"
    assert not {"pandas", "scipy", "sklearn", "matplotlib"} & set(run_alone(script).split())
