"""The CalculiX example against beam theory."""

import shutil
import tomllib
from pathlib import Path

import numpy as np
import pytest
from scipy import stats

import mppwrap as mw

STUDY = Path(__file__).parents[2] / "studies" / "calculix" / "cantilever.toml"


def beam_theory():
    """Pf for the deflection 4 F L^3 / (E b h^3), whose logarithm is normal."""
    study = tomllib.loads(STUDY.read_text())
    powers = np.array([1, -1, -1, -3])
    mean, cov = np.array([[study["variables"][name][key] for name in "FEbh"] for key in ("mean", "cov")])
    variance = np.log1p(cov**2)
    median = 4 * 2.0**3 * np.exp(powers @ (np.log(mean) - variance / 2))
    return stats.lognorm(np.sqrt(powers**2 @ variance), scale=median).sf(study["failure"]["above"])


def test_the_reference_in_the_study_is_that_of_beam_theory():
    assert tomllib.loads(STUDY.read_text())["reference"][0]["pf"] == pytest.approx(beam_theory(), rel=1e-3)


@pytest.mark.skipif(not shutil.which("ccx"), reason="CalculiX is not installed (Debian: calculix-ccx, program ccx)")
def test_the_cantilever_in_calculix_agrees_with_beam_theory(tmp_path):
    (result,) = mw.Study.load(STUDY).run(cache=tmp_path, workers=2)
    assert result.status == "ok"
    assert 1 < result.pf / beam_theory() < 1.04  # Shear makes the real beam slightly softer.
