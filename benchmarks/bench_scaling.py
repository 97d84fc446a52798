"""MPI calls, bytes sent and peak memory of the busiest process, as the number of processes grows."""

import os

from common import launch

PROCESSES = (1, 2, 8, 32)


def run() -> None:
    os.environ.update(OMPI_MCA_mpi_yield_when_idle="1")
    for name, rows in (("strong", "-rows 32768"), ("weak", "-rows_each 1024")):
        tables = [dict(line.split(": ") for line in launch("check/benchmarks/counts", rows, n).splitlines()) for n in PROCESSES]
        print(f"\n| {name} | {' | '.join(map(str, PROCESSES))} |\n{'|---' * (1 + len(PROCESSES))}|")
        for solver in tables[0]:
            print(f"| {solver} | {' | '.join(table[solver] for table in tables)} |", flush=True)
