"""MPI calls and bytes sent of the busiest process, as the number of processes grows."""

import os

from common import launch, row

PROCESSES = (2, 8, 32)


def run() -> None:
    os.environ.update(OMPI_MCA_mpi_yield_when_idle="1")
    for name, rows in (("strong", "-rows 32768"), ("weak", "-rows_each 1024")):
        tables = [dict(line.split(":") for line in launch("check/benchmarks/counts", rows, n).splitlines()) for n in PROCESSES]
        for solver in tables[0]:
            row(f"{name}, {solver}: calls / kB sent on {PROCESSES} processes", ";".join(table[solver] for table in tables))
