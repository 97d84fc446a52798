"""The block products, the generator and the sketches against the library calls that they replace."""

import numpy as np
from bench_default import slepc, write_petsc
from common import dense, duel, launch, ratio, solving, sparse_matrix


def run() -> None:
    path = dense(1)
    print(launch("check/benchmarks/kernels", f"-f {sparse_matrix()}"), end="", flush=True)
    stock = f"-f {write_petsc(np.load(path))} -mat_type dense -svd_nsv 50 -svd_ncv 60 -svd_implicittranspose"
    peer = slepc(f"{stock} -svd_type randomized -bv_orthog_block chol -svd_max_it 3 -svd_conv_maxit")
    ours, theirs = duel(solving(f"-f {path} -lra_type rsvd -lra_rank 50 -lra_power_its 2"), peer)
    ratio("rsvd over SLEPc's randomized, 60 wide, 6 products", ours, theirs, "1.7×")
