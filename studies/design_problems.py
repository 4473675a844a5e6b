"""The problems of studies/optimize in NumPy alone: black boxes for mppwrap, and the truth to judge it by."""

import functools
import tomllib
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path

import numpy as np
from scipy.optimize import minimize
from scipy.special import log_ndtr, ndtr, ndtri

FOLDER = Path(__file__).parent / "optimize"


def lognormal(u, mean, cov):
    variance = np.log1p(cov**2)
    return mean * np.exp(np.sqrt(variance) * u - variance / 2)


def gumbel(u, mean, cov):
    return mean * (1 - cov * np.sqrt(6) / np.pi * (np.euler_gamma + np.log(-log_ndtr(u))))


def buckling(k, E, L, b, h):
    return {"buckling": k * np.pi**2 * E * b * h**3 / (12 * L**2) - 1.4622e6}


def short_column(P, M, Y, b, h):
    return {"yielding": 1 - 4 * M / (b * h**2 * Y) - P**2 / (b * h * Y) ** 2}


def youn_choi(x1, x2):
    return {
        "g1": x1**2 * x2 / 20 - 1,
        "g2": (x1 + x2 - 5) ** 2 / 30 + (x1 - x2 - 12) ** 2 / 120 - 1,
        "g3": 80 / (x1**2 + 8 * x2 + 5) - 1,
    }


def speed_reducer(x1, x2, x3, x4, x5, x6, x7):
    return {
        "bending": 1 - 27 / (x1 * x2**2 * x3),
        "contact": 1 - 397.5 / (x1 * x2**2 * x3**2),
        "deflection1": 1 - 1.93 * x4**3 / (x2 * x3 * x6**4),
        "deflection2": 1 - 1.93 * x5**3 / (x2 * x3 * x7**4),
        "stress1": 1100 - np.sqrt((745 * x4 / (x2 * x3)) ** 2 + 16.9e6) / (0.1 * x6**3),
        "stress2": 850 - np.sqrt((745 * x5 / (x2 * x3)) ** 2 + 157.5e6) / (0.1 * x7**3),
        "size": 40 - x2 * x3,
        "narrow": x1 / x2 - 5,
        "wide": 12 - x1 / x2,
        "seat1": 1 - (1.5 * x6 + 1.9) / x4,
        "seat2": 1 - (1.1 * x7 + 1.9) / x5,
    }


def reducer_weight(d):
    gears = 0.7854 * d[0] * d[1] ** 2 * (3.3333 * d[2] ** 2 + 14.9334 * d[2] - 43.0934)
    return gears - 1.508 * d[0] * (d[5:] ** 2).sum() + 7.4777 * (d[5:] ** 3).sum() + 0.7854 * d[3:5] @ d[5:] ** 2


def stepped_beam(Fy, Fz, E, fy, fv, b1, h1, b2, h2, b3, h3, b4, h4):
    steps = list(enumerate([(b1, h1, 37), (b2, h2, 19), (b3, h3, 7), (b4, h4, 1)], 1))
    shear = 1.5 * np.hypot(Fy, Fz)
    return {
        **{f"bending{i}": fy - 6e3 * (5 - i) / (b * h) * (Fy / h + Fz / b) for i, (b, h, _) in steps},
        **{f"shear{i}": fv - shear / (b * h) for i, (b, h, _) in steps},
        "sag": 60 - 4e9 * Fy / E * sum(share / (b * h**3) for _, (b, h, share) in steps),
        "sway": 90 - 4e9 * Fz / E * sum(share / (h * b**3) for _, (b, h, share) in steps),
    }


@dataclass(frozen=True)
class Case:
    name: str
    solver: Callable
    #: From rows of standard normal numbers to a sample; and from that and a design to the solver's inputs.
    random: Callable
    inputs: Callable
    cost: Callable
    #: The least cost at the target itself.
    least: float

    @functools.cached_property
    def study(self):
        return tomllib.loads((FOLDER / f"{self.name}.toml").read_text("utf-8"))

    def sample(self, size, seed=2024):
        dimension = len(self.study["variables"])
        return self.random(np.random.default_rng(seed).standard_normal((dimension, size)))

    def margins(self, sample, design):
        """A row for each event that the target holds for. The modes of a system are put on one scale."""
        found = np.array(list(self.solver(*self.inputs(sample, np.asarray(design))).values()))
        found /= found[:, :1000].std(axis=1, keepdims=True)
        return found if self.study["optimize"].get("scope") == "each-mode" else found.min(axis=0, keepdims=True)

    def beta(self, sample, design):
        """The least among those events, by plain Monte Carlo."""
        blocks = np.array_split(np.asarray(sample), 20, axis=1)
        return float(
            -ndtri(sum((self.margins(block, design) < 0).sum(axis=1) for block in blocks).max() / len(sample[0]))
        )

    def reference(self, size):
        """The design of least cost, by SLSQP on the target's quantile of each margin among plain samples."""
        study, sample = self.study, self.sample(size)
        bounds = np.array(list(study["optimize"]["parameters"].values()), dtype=float)
        start = np.array([study["constants"][name] for name in study["optimize"]["parameters"]], dtype=float)
        rank = round(size * ndtr(-study["optimize"]["beta"]))
        near = slice(rank - rank // 10, rank + rank // 10)

        def quantiles(y):
            lowest = np.partition(self.margins(sample, y * start), near.stop, axis=1)[:, : near.stop]
            square = [y[0] * start[0] - y[1] * start[1]] * ("require" in study["optimize"])
            return np.append(np.sort(lowest, axis=1)[:, near].mean(axis=1), square)

        found = minimize(
            lambda y: self.cost(y * start) / self.cost(start),
            np.ones(len(start)),
            method="SLSQP",
            bounds=bounds / start[:, None],
            constraints={"type": "ineq", "fun": quantiles},
            options={"eps": 1e-4, "ftol": 1e-6, "maxiter": 40},
        )
        return found.x * start


def with_design(sample, design):
    return [*sample, *design]


def around_design(sample, design):
    return sample + design[:, None]


CASES = {
    case.name: case
    for case in [
        Case(
            "buckling",
            buckling,
            lambda u: np.array([lognormal(u[0], 0.6, 0.1), lognormal(u[1], 1e4, 0.05), lognormal(u[2], 3000, 0.01)]),
            with_design,
            np.prod,
            238.45**2,
        ),
        Case(
            "short-column",
            short_column,
            lambda u: np.array([500 + 100 * u[0], 2000 + 200 * (u[0] + 3**0.5 * u[1]), lognormal(u[2], 5, 0.1)]),
            with_design,
            np.prod,
            216.01,
        ),
        Case("youn-choi", youn_choi, lambda u: 0.3 * u, around_design, np.sum, 6.73),
        Case(
            "speed-reducer",
            speed_reducer,
            lambda u: u * np.array([0.02, 0.005, 0.05, 0.02, 0.02, 0.02, 0.02])[:, None],
            around_design,
            reducer_weight,
            3089.7,
        ),
        Case(
            "stepped-beam",
            stepped_beam,
            lambda u: np.array(
                [
                    gumbel(u[0], 20e3, 0.15),
                    6e3 + 1200 * u[1],
                    *lognormal(u[2:], np.c_[[210e3, 300, 9]], np.c_[[0.05, 0.08, 0.12]]),
                ]
            ),
            with_design,
            lambda d: d[::2] @ d[1::2] / 1000,
            60.14,
        ),
    ]
}
