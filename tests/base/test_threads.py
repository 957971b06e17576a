import multiprocessing
import signal
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest

import epiexact as ee
from epiexact._base.threads import map_blocks

TABLES = np.random.default_rng(0).integers(0, 200, (30_000, 2, 2))


def answers():
    return np.array([ee.fisher_exact(TABLES), ee.odds_ratio(TABLES).midp.low])


def test_results_are_identical_for_any_number_of_threads():
    ee.set_threads(1)
    want = answers()
    for count in (2, 7):
        ee.set_threads(count)
        np.testing.assert_array_equal(answers(), want)


def test_calls_from_a_users_own_threads():
    ee.set_threads(3)
    shared, want = ee.odds_ratio(TABLES), ee.odds_ratio(TABLES).exact.high
    with ThreadPoolExecutor(4) as pool:
        for got in pool.map(lambda _: shared.exact.high, range(4)):
            np.testing.assert_array_equal(got, want)


@pytest.mark.skipif(sys.platform != "linux", reason="needs fork")
@pytest.mark.filterwarnings("ignore:.*fork.*:DeprecationWarning")
def test_a_forked_child_has_threads_of_its_own():
    ee.set_threads(2)
    want, context = answers(), multiprocessing.get_context("fork")
    child = context.Process(target=lambda: np.testing.assert_array_equal(answers(), want), daemon=True)
    child.start()
    child.join(120)
    assert child.exitcode == 0


def test_an_error_in_any_block_reaches_the_caller():
    ee.set_threads(3)
    with pytest.raises(ZeroDivisionError):
        map_blocks(lambda block: 1 / (block - 17), range(40))


@pytest.mark.parametrize("count", [0, 1.5, True, "2"])
def test_a_bad_thread_count(count):
    with pytest.raises(ValueError, match="count"):
        ee.set_threads(count)


@pytest.mark.skipif(sys.platform == "win32", reason="needs signals")
@pytest.mark.parametrize("work", ["ee.smr([1e13] * 10**5, 1e13).exact.low", "ee.tails.poisson([1e13] * 10**5, 1e13)"])
def test_long_work_answers_ctrl_c(work):
    # Left alone, either would run for most of an hour.
    interrupt = "threading.Timer(0.3, signal.raise_signal, [signal.SIGINT]).start()"
    handler = "signal.signal(signal.SIGINT, signal.default_int_handler)"
    script = f"import signal, threading, epiexact as ee; {handler}; {interrupt}; {work}"
    done = subprocess.run([sys.executable, "-c", script], capture_output=True, text=True, timeout=120, check=False)
    assert done.returncode == -signal.SIGINT
    assert "KeyboardInterrupt" in done.stderr


@pytest.mark.filterwarnings("ignore")
def test_a_dask_array_on_a_cluster_of_processes():
    import dask.array as da
    from distributed import Client, LocalCluster

    tables = da.from_array(TABLES, chunks=(8000, 2, 2))
    pvalues = tables.map_blocks(ee.fisher_exact, drop_axis=(1, 2), dtype=float, meta=np.empty(0))
    lows = tables.map_blocks(lambda block: ee.odds_ratio(block).midp.low, drop_axis=(1, 2), meta=np.empty(0))
    options = {"n_workers": 2, "threads_per_worker": 1, "host": "127.0.0.1", "dashboard_address": None}
    with LocalCluster(processes=True, **options) as cluster, Client(cluster):
        np.testing.assert_array_equal(da.compute(pvalues, lows), answers())
