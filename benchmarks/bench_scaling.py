"""MPI calls, bytes sent and peak memory of the busiest process, as the number of processes grows."""

import os

from common import BUILD
from scaling import measure, show

PROCESSES = (1, 2, 4, 16, 64)
ROWS = 16384


def run() -> None:
    os.environ.update(OMPI_MCA_mpi_yield_when_idle="1")
    program = BUILD / "check/benchmarks/counts"
    show({n: measure(program, os.environ["MPIEXEC"], n, ROWS) for n in PROCESSES}, times=False)
