"""What tests of all three packages share."""

import json
import os
import shutil
from pathlib import Path

import numpy as np
import pytest

from agsms import Code, Config, load_code

#: Set by ``make test-long``. A test that then tries more cases is marked `thorough`.
LONG_TESTS = bool(os.environ.get("AGSMS_LONG_TESTS"))
#: The marks are described in pyproject.toml.
long, thorough = pytest.mark.long, pytest.mark.thorough


def reference_data(relative=""):
    """A path inside the outside data; skips the test where there is none."""
    root = os.environ.get("AGSMS_REFERENCE_DATA")
    if not root:
        pytest.skip("AGSMS_REFERENCE_DATA is not set")
    return Path(root) / relative


def known_answers(kind="decoder"):
    """Every case of the reference data, or without it the selection that the project keeps."""
    root = os.environ.get("AGSMS_REFERENCE_DATA")
    folder = Path(root) if root else Path(__file__).parent / "data"
    return [json.loads(line) for line in (folder / f"{kind}_cases.jsonl").read_text().splitlines()]


def case_decoder(case):
    """The code and configuration of one of `known_answers`."""
    if "rows" in case:
        code = Code.from_rows(case["rows"], n=case["n"])
    else:
        code = load_code(reference_data(case["code"]) if "/" in case["code"] else case["code"])
    return code, Config(**case["config"])


def ragged_code(seed, n=20, m=10):
    """A small irregular code with a repeated row, a one-edge check and an unchecked node."""
    rng = np.random.default_rng(seed)
    rows = [rng.choice(n - 1, rng.integers(2, min(7, n)), replace=False) for _ in range(m - 2)]
    return Code.from_rows([*rows, rows[0], [int(rng.integers(n - 1))]], n=n, name=f"ragged-{seed}")


def circulant_code(seed, z=4, rows=3, columns=6):
    """A small irregular quasi-cyclic code of weight-1 circulants."""
    rng = np.random.default_rng(seed)
    blocks = [
        (row, column, rng.integers(z))
        for column in range(columns)
        for row in rng.choice(rows, rng.integers(1, rows + 1), replace=False)
    ]
    return Code.from_blocks(blocks, rows=rows, columns=columns, z=z, name=f"circulant-{seed}")


def require_tool(program, package):
    """Skip the test where `program` is missing, except in CI, where that is a failure."""
    if shutil.which(program) is None:
        reason = f"{program} is not installed (Debian: apt-get install {package})"
        (pytest.fail if os.environ.get("CI") else pytest.skip)(reason)
