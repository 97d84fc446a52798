"""MPI calls, bytes sent and peak memory of the busiest process, as the number of processes grows."""

import os
from math import isqrt

from common import launch

PROCESSES = (1, 2, 8, 32)


def count(rows: str, n: int) -> list[str]:
    """Left to itself, PETSc would give ScaLAPACK a single row of 32 processes."""
    return launch("check/benchmarks/counts", f"{rows} -mat_scalapack_grid_height {max(1, isqrt(n // 2))}", n).splitlines()


def run() -> None:
    os.environ.update(OMPI_MCA_mpi_yield_when_idle="1")
    for name, rows in (("strong", "-rows 32768"), ("weak", "-rows_each 1024")):
        tables = [dict(line.split(": ") for line in count(rows, n)) for n in PROCESSES]
        print(f"\n| {name} | {' | '.join(map(str, PROCESSES))} |\n{'|---' * (1 + len(PROCESSES))}|")
        for solver in tables[0]:
            print(f"| {solver} | {' | '.join(table[solver] for table in tables)} |", flush=True)
