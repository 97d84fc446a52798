"""Six public matrices, each in the type and order in which its users have it. They are fetched once, into the build folder."""

import gzip
import io
import subprocess
import tarfile
import tempfile
import warnings
from collections.abc import Callable
from pathlib import Path

import numpy as np
import scipy.linalg
import scipy.sparse
from common import DATA, Array, cached

CENTRED = {"fashion", "cells"}
MOST_VALUES = 50


def debian_files(package: str, *endings: str) -> list[bytes]:
    """Files of a Debian package, which is downloaded but not installed."""
    with tempfile.TemporaryDirectory() as folder:
        subprocess.run(["apt-get", "download", "-qq", package], cwd=folder, check=True, capture_output=True)
        archive = subprocess.run(["dpkg-deb", "--fsys-tarfile", next(Path(folder).iterdir())], check=True, capture_output=True)
    with tarfile.open(fileobj=io.BytesIO(archive.stdout)) as tar:
        members = [tar.extractfile(next(name for name in tar.getnames() if name.endswith(ending))) for ending in endings]
        return [member.read() for member in members if member]


def fashion() -> Array:
    (images,) = debian_files("dataset-fashion-mnist", "train-images-idx3-ubyte.gz")
    return np.frombuffer(gzip.decompress(images), np.uint8, offset=16).reshape(-1, 784)


def gpt2(names: list[str]) -> Array:
    from huggingface_hub import hf_hub_download
    from safetensors import safe_open

    with safe_open(hf_hub_download("openai-community/gpt2", "model.safetensors"), "numpy") as model:
        return np.hstack([model.get_tensor(name) for name in names])


def photo() -> Array:
    from PIL import Image

    (picture,) = debian_files("mate-backgrounds", "Elephants_5640x3172.jpg")
    return np.asarray(Image.open(io.BytesIO(picture)).convert("L"))


def text() -> Array:
    from sklearn.feature_extraction.text import TfidfVectorizer

    digits = "ABCDEFGHIJKLMNOPQRSTUVWXYZabcdefghijklmnopqrstuvwxyz0123456789+/"

    def number(word: str) -> int:
        return sum(digits.index(digit) * 64**place for place, digit in enumerate(reversed(word)))

    index, packed = debian_files("dict-gcide", "gcide.index", "gcide.dict.dz")
    words = gzip.decompress(packed)
    places = {tuple(map(number, line.split("\t")[1:3])) for line in index.decode(errors="replace").splitlines()}
    entries = [words[start : start + length].decode(errors="replace") for start, length in sorted(places)]
    return TfidfVectorizer(min_df=2).fit_transform(entries)


def cells() -> Array:
    import rdata

    (saved,) = debian_files("r-bioc-hsmmsinglecell", "HSMM_expr_matrix.rda")
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        expression = np.asarray(rdata.read_rda(io.BytesIO(saved))["HSMM_expr_matrix"])
    return scipy.sparse.csr_matrix(np.log1p(expression.T).astype(np.float32))


DENSE: dict[str, Callable[[], Array]] = {
    "fashion": fashion,
    "embedding": lambda: gpt2(["wte.weight"]),
    "layers": lambda: gpt2([f"h.{layer}.mlp.c_proj.weight" for layer in range(12)]),
    "photo": photo,
}
SPARSE: dict[str, Callable[[], Array]] = {"text": text, "cells": cells}
NAMES = [*DENSE, *SPARSE]


def path_of(name: str) -> Path:
    if name in DENSE:
        return cached(f"real_{name}", DENSE[name])
    path = DATA / f"real_{name}.npz"
    if not path.exists():
        DATA.mkdir(exist_ok=True)
        scipy.sparse.save_npz(path, SPARSE[name](), compressed=False)
    return path


def load(name: str) -> Array:
    return np.load(path_of(name)) if name in DENSE else scipy.sparse.load_npz(path_of(name))


def exact_values(name: str) -> Array:
    """The leading singular values in double precision: from the Gram matrix, or for the large sparse matrix from ARPACK."""

    def compute() -> Array:
        a = load(name).astype(float)
        if name == "text":
            return np.sort(scipy.sparse.linalg.svds(a, MOST_VALUES + 10, rng=0)[1])[::-1][:MOST_VALUES]
        a = a.toarray() if name in SPARSE else a
        if name in CENTRED:
            a -= a.mean(axis=0)
        gram = a.T @ a if a.shape[0] > a.shape[1] else a @ a.T
        return np.sqrt(scipy.linalg.eigvalsh(gram)[::-1][:MOST_VALUES])

    return np.load(cached(f"real_{name}_values", compute))
