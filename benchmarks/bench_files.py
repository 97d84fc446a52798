"""Reading, against NumPy, pandas and SciPy on one core; the memory that files take; and genotypes, against plink2."""

import gzip
import os
import shutil
import subprocess
from collections.abc import Callable
from pathlib import Path

import numpy as np
import pandas
import scipy.io
import scipy.sparse
from common import DATA, FASHION, OUT, cached, calling, dense, duel, launch, lra, peak_bytes, ratio, row, timed, values, worst
from threadpoolctl import threadpool_limits

MB = 1e6


def compare(what: str, path: Path, peer: Callable[[], object], target: str = "") -> None:
    ours, theirs = duel(lambda: float(lra(f"-f {path} -lra_rank 1 -lra_power_its 0")["seconds"]["read"]), calling(peer), rounds=5)
    ratio(what, ours, theirs, target)


def reading() -> None:
    rng = np.random.default_rng(0)
    compare(".npy, 480 MB, over numpy.load", dense(1), lambda: np.load(dense(1)), "0.77×")
    table, market = DATA / "table.csv", DATA / "entries.mtx"
    pandas.DataFrame(rng.standard_normal((50000, 50))).add_prefix("x").to_csv(table, index=False)
    compare("CSV, 50000×50, over pandas.read_csv", table, lambda: pandas.read_csv(table), "1×")
    scipy.io.mmwrite(market, scipy.sparse.random_array((100000, 50000), density=6e-4, rng=rng).tocsc())
    with threadpool_limits(1):
        compare("Matrix Market, 3·10⁶ entries, over scipy.io.mmread", market, lambda: scipy.io.mmread(market), "1×")
        compare("the same, over mmread and tocsr, which is what LRA builds", market, lambda: scipy.io.mmread(market).tocsr())


def memory(what: str, path: Path, words: str, factor: float = 1) -> None:
    """Runs the command, and holds its peak against `factor` times the file, the result and 100 MB."""
    peak = peak_bytes(f"-f {path} {words} -o {OUT}")
    size, result = path.stat().st_size, sum(file.stat().st_size for file in OUT.glob("*.npy"))
    figure = f"{peak / MB:.0f} MB, for a file of {size / MB:.0f} MB and a result of {result / MB:.0f} MB"
    row(f"peak memory, {what}", figure, f"{(factor * size + result) / MB + 100:.0f} MB")


def stored_types() -> None:
    rng = np.random.default_rng(0)
    images = cached(
        "fashion-bytes", lambda: np.frombuffer(gzip.decompress(FASHION.read_bytes()), "u1", offset=16).reshape(-1, 784)
    )
    vectors = cached("float32", lambda: rng.standard_normal((50000, 768), "f4") / np.sqrt(np.arange(1, 769, dtype="f4")))
    for what, path, centred in (("Fashion-MNIST as uint8, centred", images, True), ("50000×768 float32", vectors, False)):
        memory(f"{what}, k = 50", path, "-lra_rank 50" + " -lra_center" * centred)
        a = np.load(path).astype(float)
        a -= a.mean(axis=0) * centred
        row("its largest error in a value", f"{worst(values(), np.sqrt(np.linalg.eigvalsh(a.T @ a)[::-1][:50])):.1e}", "1e-8")


def genotype_file(samples: int = 2500, variants: int = 400000, populations: int = 5) -> Path:
    """Balding and Nichols' model with a fixation index of 0.05, and 1% of the calls missing."""
    bed, rng, drift = DATA / "genotypes.bed", np.random.default_rng(0), (1 - 0.05) / 0.05
    if bed.with_suffix(".bim").exists():
        return bed
    with bed.open("wb") as file:
        file.write(b"\x6c\x1b\x01")
        for _ in range(variants // 1000):
            ancestral = rng.uniform(0.05, 0.95, (1000, 1))
            own = rng.beta(ancestral * drift, (1 - ancestral) * drift, (1000, populations)).astype("f4")
            p, draw = own[:, np.arange(samples) % populations], rng.random((1000, samples), "f4")
            codes = (draw > p * p) * np.uint8(2) + (draw > p * (2 - p))
            codes.flat[rng.integers(codes.size, size=codes.size // 100)] = 1
            file.write((codes[:, 0::4] | codes[:, 1::4] << 2 | codes[:, 2::4] << 4 | codes[:, 3::4] << 6).tobytes())
    bed.with_suffix(".fam").write_text("".join(f"f{i} p{i} 0 0 0 -9\n" for i in range(samples)))
    bed.with_suffix(".bim").write_text("".join(f"1\trs{j}\t0\t{j + 1}\tA\tG\n" for j in range(variants)))
    return bed


def genotypes() -> None:
    """Both sides go from the file to 10 components on one thread. Only four of those stand above the noise."""
    bed, words = genotype_file(), "-genotype_scale -lra_rank 10"
    memory("2500×400000 genotypes, k = 10", bed, words, 1.3)
    if not shutil.which("plink2"):
        row("genotypes, over plink2 --pca", "not measured: plink2 is not installed")
        return
    command = f"plink2 --bfile {bed.with_suffix('')} --pca 10 meanimpute --threads 1 --memory 2000 --out {DATA / 'plink'}"
    environment = {**os.environ, "OPENBLAS_NUM_THREADS": "1"}
    theirs, _ = timed(lambda: subprocess.run(command.split(), env=environment, capture_output=True, check=True))
    ours, _ = timed(lambda: launch("bin/lra", f"-f {bed} {words} -o {OUT}"))
    ratio("genotypes, over plink2 --pca", ours, theirs, "1×")
    eigenvalues = np.loadtxt(DATA / "plink.eigenval")
    row("the largest difference from its values, which have 6 digits", f"{worst(values(), np.sqrt(400000 * eigenvalues)):.1e}")


def sparse_file(rows: int = 250000, columns: int = 50000, per_row: int = 1000) -> Path:
    """An uncompressed CSR file of 2 GB, with float32 values, whose columns get smaller from one band to the next."""
    path, rng, band = DATA / "sparse-2GB.npz", np.random.default_rng(0), columns // per_row
    if not path.exists():
        indices = rng.integers(band, size=(rows, per_row), dtype="i4")
        indices += np.arange(0, columns, band, dtype="i4")
        data = rng.standard_normal((rows, per_row), "f4")
        weights = rng.permuted(1 / np.sqrt(np.arange(1, columns + 1, dtype="f4")))
        for first in range(0, rows, 1000):
            data[first : first + 1000] *= weights[indices[first : first + 1000]]
        starts = np.arange(rows + 1, dtype="i4") * per_row
        np.savez(path, format="csr", shape=(rows, columns), indptr=starts, indices=indices.ravel(), data=data.ravel())
    return path


def sparse_in_passes() -> None:
    """The file is in the page cache on both sides, so this is the cost of the passes, and not that of a disk."""
    words = f"-f {sparse_file()} -lra_rank 10 -lra_tol 1e-4"
    in_memory, _ = timed(lambda: lra(words))
    expected = values()
    streamed, _ = timed(lambda: lra(f"{words} -memory 500M"))
    ratio("a sparse file of 2 GB in passes from the page cache, over the same in memory", streamed, in_memory, "0.5×")
    row("the largest difference in a value", f"{worst(values(), expected):.1e}")
    row("its peak memory with -memory 500M", f"{peak_bytes(f'{words} -memory 500M') / MB:.0f} MB", "500 MB")


def start_up() -> None:
    table = DATA / "tiny.csv"
    table.write_text("x,y,z\n1,10,7\n2,30,8\n3,20,6\n4,25,9\n")
    row("the whole command on a table of 4×3", f"{timed(lambda: launch('bin/lra', f'-f {table}'), 10)[0]:.3f} s")


def run() -> None:
    DATA.mkdir(exist_ok=True)
    for part in (reading, start_up, stored_types, genotypes, sparse_in_passes):
        part()
