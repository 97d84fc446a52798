"""The package leaves the program that uses it as it was."""

import os
import shlex
import shutil
import subprocess
import threading
from concurrent.futures import ThreadPoolExecutor

import pytest
from numpy.testing import assert_allclose
from scipy.sparse.linalg import LinearOperator

import lra


def test_import_and_first_solve_change_nothing(script):
    script(
        """
        import re, subprocess, sys
        import numpy as np

        def state():
            caught = int(re.search(r"SigCgt:\\s*(\\w+)", open("/proc/self/status").read())[1], 16)
            return caught & (2**31 - 1), sorted(subprocess.check_output("env").splitlines())

        before = state()
        import lra
        assert not lra._native.library.LRAPyRunning() and not {"sklearn", "scipy"} & set(sys.modules)
        assert state() == before
        assert len(lra.svd(np.eye(30)).s) == 10
        assert state() == before
        """,
        *("-help", "-lra_rank", "3"),
    )


def test_ctrl_c_stops_a_solve(script):
    """Uninterrupted, the solve would take hours. The timer can fire only because the interpreter lock is released."""
    script(
        """
        import os, signal, threading
        import numpy as np, lra

        signal.signal(signal.SIGINT, signal.default_int_handler)
        A = np.random.default_rng(0).standard_normal((800, 600))
        lra.svd(A, 1, tol=0.1)
        threading.Timer(0.3, os.kill, (os.getpid(), signal.SIGINT)).start()
        try:
            lra.interpolative(A, 20, power_its=10**7)
        except KeyboardInterrupt:
            assert lra.svd(A, 1, tol=0.1).converged
        else:
            raise AssertionError
        """
    )


def test_threads(A):
    expected = lra.svd(A, 3).s
    with ThreadPoolExecutor(4) as pool:
        found = list(pool.map(lambda factor: lra.svd(factor * A, 3).s / factor, range(1, 13)))
    assert_allclose(found, [expected] * 12)


def test_dropping_a_result_does_not_wait_for_a_solve(A):
    results = [lra.svd(A, 2)]

    def product(x):
        dropper = threading.Thread(target=results.clear)
        dropper.start()
        dropper.join(60)
        assert not dropper.is_alive()
        return x * lra.svd([[2.0]], 1).s[0]  # A call from within a solve

    assert_allclose(lra.svd(LinearOperator((3, 3), product, product, dtype=float), 1).s, [2])


def test_fork_after_a_threaded_solve(script):
    script(
        """
        import multiprocessing, warnings
        import numpy as np, lra

        def solve(_):
            return lra.svd(A, 4, tol=0.1, method="krylov").s

        warnings.simplefilter("ignore", DeprecationWarning)
        A = np.random.default_rng(0).random((4000, 600))
        expected = solve(0)
        with multiprocessing.get_context("fork").Pool(2) as pool:
            np.testing.assert_allclose(pool.map_async(solve, range(2)).get(100), [expected] * 2, rtol=1e-4)
        np.testing.assert_allclose(solve(0), expected, rtol=1e-4)
        """,
        OMP_NUM_THREADS="2",
    )


@pytest.mark.parametrize("imported", ["before the fork", "in the child"])
def test_fork_after_another_library_has_used_openmp(script, imported):
    script(
        """
        import ctypes, os, signal, sys, warnings
        import numpy as np

        warnings.simplefilter("ignore", DeprecationWarning)
        if sys.argv[1] == "before the fork":
            import lra
        work = ctypes.CFUNCTYPE(None, ctypes.c_void_p)(lambda _: None)
        ctypes.CDLL("libgomp.so.1").GOMP_parallel(work, None, 2, 0)
        if child := os.fork():
            sys.exit(os.waitpid(child, 0)[1] != 0)
        signal.alarm(60)
        import lra
        assert abs(lra.svd(np.ones((4000, 1000)), 1, method="krylov").s[0] - 2000) < 1e-4
        """,
        imported,
        OMP_NUM_THREADS="2",
    )


@pytest.mark.parametrize(
    "step",
    [{}, {"SLURM_STEP_NUM_TASKS": "1"}, {"SLURM_STEP_NUM_TASKS": "4", "PMI_RANK": "2", "PMI_FD": "90"}],
    ids=["bare", "one task", "tasks with PMI-2"],
)
def test_slurm_step_without_pmix(script, step):
    if "PMI_FD" in step and "ompi" not in lra._native.ffi.typeof("MPI_Comm").cname:
        pytest.skip("Other MPI libraries would join the step")
    script(
        """
        import subprocess, lra

        assert abs(lra.svd([[3, 0], [0, 4]], 1).s[0] - 4) < 1e-12
        assert b"SLURM_STEP_ID=0" in subprocess.check_output("env")
        """,
        **{"SLURM_JOBID": "7", "SLURM_STEP_ID": "0", "SLURM_NODELIST": "localhost", **step},
    )


@pytest.fixture
def decimal_comma(tmp_path):
    """The folder of a locale named `comma`, which has nothing but its numbers."""
    if shutil.which("localedef"):
        (tmp_path / "source").write_text('LC_NUMERIC\ndecimal_point ","\nthousands_sep ""\ngrouping -1\nEND LC_NUMERIC\n')
        subprocess.run(["localedef", "-c", "-i", tmp_path / "source", tmp_path / "comma"], capture_output=True, check=False)
    if not (tmp_path / "comma" / "LC_NUMERIC").exists():
        pytest.skip("localedef cannot make a locale")
    return str(tmp_path)


def test_locale_with_a_decimal_comma(script, decimal_comma):
    script(
        """
        import locale
        import numpy as np, lra
        from scipy.sparse.linalg import LinearOperator

        def has_comma():
            return locale.format_string("%.1f", 0.5) == "0,5"

        locale.setlocale(locale.LC_NUMERIC, "comma")
        A = np.diag([4.5, 2.5, 0.25])
        np.savetxt("a.csv", A, "%.2f", ",")
        for source in (A, "a.csv"):
            np.testing.assert_allclose(lra.svd(source, tol=0.01, max_error=0.1).s, [4.5, 2.5], rtol=0.01)
        assert lra.tucker(A, max_error=0.1).ranks == (2, 2)
        assert lra.dmrg("ising", 4, tol=1.5e-6, field=0.5).converged
        lra.nystrom(A, 2, kernel="rbf", sigma=2.5).save("out")
        assert lra.load("out").sigma == 2.5

        def product(x):
            assert has_comma() and lra.svd(A, 1, tol=0.5).converged
            return A @ x

        assert lra.svd(LinearOperator(A.shape, product, product, dtype=float), 1, tol=0.01).converged and has_comma()
        """,
        LOCPATH=decimal_comma,
    )


def test_threadpoolctl(script):
    script(
        """
        import lra
        from lra._native import get, session
        from threadpoolctl import threadpool_info, threadpool_limits

        for limit in (1, 2):
            with threadpool_limits(limit), session():
                assert get("LRAGetThreadCount") == limit
                assert {pool["num_threads"] for pool in threadpool_info()} == {limit}
        """,
        OMP_NUM_THREADS="2",
    )


def test_repeated_calls_leak_nothing(script):
    """PETSc lists every allocation that is left at the end, and the script must print nothing."""
    script(
        """
        import numpy as np, scipy.sparse, lra
        from scipy.sparse.linalg import LinearOperator

        A = np.random.default_rng(0).random((60, 40))
        for source in (A, A.astype("f4"), scipy.sparse.csc_array(A)):
            lra.svd(source, 3, center=True).project(source)
            lra.cur(source, 3).save("out")
            lra.load("out")
        lra.nystrom(A, 5, kernel="rbf")
        lra.tucker(A.reshape(6, 10, 40), 2).expand()
        lra.tensor_train(A.reshape(6, 10, 40), 2)
        broken = LinearOperator(A.shape, lambda x: A @ x, lambda y: 1 / 0, dtype=float)
        for source, options in ((A * np.nan, {}), (A, {"centre": 1}), (A, {"method": "none"}), (broken, {"method": "krylov"})):
            try:
                lra.svd(source, 3, **options)
            except (ValueError, TypeError, ZeroDivisionError):
                continue
            raise AssertionError
        """,
        PETSC_OPTIONS="-malloc_debug -malloc_dump",
    )


@pytest.mark.skipif("MPIEXEC" not in os.environ, reason="MPIEXEC names no launcher")
@pytest.mark.parametrize("processes", [2, 3])
def test_rows_on_several_processes(script, processes):
    pytest.importorskip("mpi4py")
    script(
        """
        import numpy as np, pandas, scipy.sparse, lra
        from mpi4py import MPI

        comm = MPI.COMM_WORLD
        A = np.random.default_rng(0).random((90, 40))
        rows = [slice(0, 70), slice(70, 90), slice(90, 90)][comm.rank]
        alone = lra.svd(A, 4, center=True)
        for mine in (A[rows], scipy.sparse.csc_array(A[rows])):
            result = lra.svd(mine, 4, center=True, comm=comm)
            for found, expected in zip((*result, result.mean), (alone.U[rows], alone.s, alone.Vh, alone.mean)):
                np.testing.assert_allclose(found, expected, atol=1e-4)
        result.save("out")
        np.testing.assert_array_equal(lra.load("out", comm=comm).Vh, result.Vh)
        frame = pandas.DataFrame(A, [f"r{i}" for i in range(90)], [f"c{j}" for j in range(40)]).iloc[rows]
        named = lra.svd(frame, 4, center=True, comm=comm)
        assert named.row_names[::89] == ["r0", "r89"]
        np.testing.assert_allclose(named.project(frame.iloc[:, ::-1], comm=comm), alone.project(A)[rows], atol=1e-4)
        spoilt = np.outer(np.arange(1.0, 91), np.arange(1.0, 41))
        exact, spoilt[0, 0] = np.linalg.norm(spoilt), -9999
        mine = np.ma.masked_less(spoilt[rows], 0) if comm.rank == 0 else spoilt[rows]
        np.testing.assert_allclose(lra.svd(mine, 1, comm=comm).s, [exact], rtol=1e-4)
        for wrong in (frame, A[:, 1:], A[0], A * np.nan):
            try:
                lra.svd(wrong if comm.rank else A, 4, comm=comm)
            except ValueError:
                continue
            raise AssertionError
        """,
        launcher=[*shlex.split(os.environ["MPIEXEC"]), "-n", str(processes)],
    )


def test_blas_gets_its_threads_back(script):
    script(
        """
        import numpy as np, threadpoolctl, lra
        A = np.random.default_rng(0).standard_normal((4000, 300)).astype("f4")
        lra.svd(A[:5], 1)
        with threadpoolctl.threadpool_limits(2):
            before = threadpoolctl.threadpool_info()
            lra.svd(A, 40, tol=1e-2)
            assert threadpoolctl.threadpool_info() == before
        """,
        OMP_NUM_THREADS="2",
    )
