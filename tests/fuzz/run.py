"""Fuzzes each parser for some seconds, from small valid files: run.py PROGRAM SECONDS [FORMAT]."""

import gzip
import io
import os
import subprocess
import sys
from pathlib import Path

import numpy as np
import scipy.sparse


def saved(save, *args, **options):
    file = io.BytesIO()
    save(file, *args, **options)
    return file.getvalue()


def safetensors(header, data):
    return len(header).to_bytes(8, "little") + header + data


A = np.arange(6.0).reshape(2, 3)
SEEDS = {
    "npy": [saved(np.save, A), gzip.compress(saved(np.save, A.T.astype(">f2")))],
    "npz": [
        saved(np.savez, A),
        *(
            saved(scipy.sparse.save_npz, scipy.sparse.coo_matrix(A).asformat(f), compressed=f == "csc")
            for f in ("csr", "csc", "coo")
        ),
    ],
    "mtx": [
        b"%%MatrixMarket matrix coordinate real symmetric\n3 3 2\n2 1 1.5D0\n3 3 nan\n",
        b"%%MatrixMarket matrix array integer skew-symmetric\n2 2\n1\n",
    ],
    "petsc": [
        np.array(head, ">i4").tobytes() + A[0].astype(">f8").tobytes()
        for head in ([1211216, 2, 2, 3, 2, 1, 0, 1, 1], [1211216, 1, 3, -1])
    ],
    "csv": [b'Title\n,a,"b c",d\n0,1.5,NA,x\n1,2e3,4,"y\nz"\n', "a;b\r\n1.234,5;−2\r\n".encode("utf-16")],
    "libsvm": [b"+1,2 qid:3 1:0.5 7:-2 # c\n-1 0:1\n"],
    "safetensors": [
        safetensors(b'{"w":{"dtype":"BF16","shape":[2,3],"data_offsets":[0,12]}}', bytes(range(12))),
        safetensors(b'{"__metadata__":{},"w":{"dtype":"F64","shape":[3,2],"data_offsets":[0,48]}}     ', A.tobytes()),
    ],
    "plink": [b"f a 0 0 0 1\nf b 0 0 0 1\nf c 0 0 0 2\n|1 rs1 0 5 A G\n1\trs2\t0\t9\tC\tT\n|\x6c\x1b\x01\x1b\x24"],
    "auto": [b"title\n 4 1 1 2\nrua 2 2 2 0\n(8I4)\n", b"#1.2\n1\t1\nName\tDescription\ts\ng\tx\t1\n", b"PAR1\x15"],
}

program, seconds = Path(sys.argv[1]).resolve(), sys.argv[2]
for name in sys.argv[3:] or SEEDS:
    corpus = program.parent / "corpus" / name
    corpus.mkdir(parents=True, exist_ok=True)
    for i, seed in enumerate(SEEDS[name]):
        (corpus / f"seed{i}").write_bytes(seed)
    environment = {**os.environ, "PETSC_OPTIONS": f"-format {name} -no_signal_handler", "ASAN_OPTIONS": "detect_leaks=0"}
    done = subprocess.run(
        [program, corpus, f"-max_total_time={seconds}", "-max_len=2048"],
        cwd=corpus.parent,
        env=environment,
        stderr=subprocess.PIPE,
        text=True,
    )
    print(name, "\n".join(done.stderr.splitlines()[-60 if done.returncode else -1 :]), flush=True)
    if done.returncode:
        sys.exit(1)
