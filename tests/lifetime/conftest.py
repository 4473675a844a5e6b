import runpy
from pathlib import Path
from types import SimpleNamespace

import pytest


@pytest.fixture(scope="session")
def known():
    """The problems of the benchmark, with their curves by quadrature."""
    return SimpleNamespace(**runpy.run_path(str(Path(__file__).parents[2] / "studies" / "lifetime_problems.py")))
