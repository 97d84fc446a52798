"""The package leaves the program that uses it as it was."""

import os
import shlex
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


def test_threadpoolctl(script):
    script(
        """
        import lra
        from lra._native import Int, get, session
        from threadpoolctl import threadpool_info, threadpool_limits

        for limit in (1, 2):
            with threadpool_limits(limit), session():
                assert get(Int, "LRAGetThreadCount") == limit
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
        import numpy as np, scipy.sparse, lra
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
        for wrong in (A[:, 1:], A[0], A * np.nan):
            try:
                lra.svd(wrong if comm.rank else A, 4, comm=comm)
            except ValueError:
                continue
            raise AssertionError
        """,
        launcher=[*shlex.split(os.environ["MPIEXEC"]), "-n", str(processes)],
    )


def test_petsc4py(script):
    pytest.importorskip("petsc4py")
    script(
        """
        import numpy as np, lra
        from petsc4py import PETSc

        A = PETSc.Mat().createAIJ((30, 20), nnz=1)
        first, end = A.getOwnershipRange()
        for i in range(first, min(end, 20)):
            A[i, i] = i
        A.assemble()
        U, s, Vh = lra.svd(A, 2)
        assert U.shape == (end - first, 2) and np.allclose(s, [19, 18]) and np.allclose(Vh, np.eye(20)[[19, 18]], atol=1e-4)
        """,
        launcher=[*shlex.split(os.environ["MPIEXEC"]), "-n", "2"] if "MPIEXEC" in os.environ else [],
    )
