import os
import subprocess
import sys
import textwrap

import numpy as np
import pytest


@pytest.fixture
def rng():
    return np.random.default_rng(0)


@pytest.fixture
def A(rng):
    """Large enough for an iterative method, with singular values that fall steadily."""
    left, right = (np.linalg.qr(rng.standard_normal((size, 300)))[0] for size in (500, 300))
    return left / np.arange(1, 301) @ right.T


@pytest.fixture
def script(tmp_path):
    """Runs code in a Python of its own, which must succeed and print nothing."""

    def run(code, *arguments, launcher=(), **environment):
        path = tmp_path / "script.py"
        path.write_text(textwrap.dedent(code))
        command = [*launcher, sys.executable, path, *arguments]
        done = subprocess.run(
            command, env={**os.environ, **environment}, cwd=tmp_path, capture_output=True, text=True, timeout=90
        )
        assert (done.returncode, done.stdout, done.stderr) == (0, "", "")

    return run
