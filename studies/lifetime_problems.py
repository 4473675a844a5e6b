"""Lifetimes whose curves are known by quadrature, computed with NumPy and SciPy alone."""

from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path

import numpy as np
from scipy import stats
from scipy.special import ndtr

import mppwrap as mw

Z = np.linspace(-9, 9, 1441)
WEIGHTS = stats.norm.pdf(Z) / stats.norm.pdf(Z).sum()


@dataclass(frozen=True)
class Case:
    problem: mw.Problem
    #: The cumulative Pf, the hazard and the point-in-time Pf.
    exact: Callable[[], np.ndarray]


def curves(chance, times, weights=WEIGHTS, survived=-np.inf):
    """`chance(t)` is the Pf at one time, for each of the lasting values that have these weights."""
    alive, first, failing = weights / weights.sum(), [], []
    for t in times[times <= survived]:
        alive = alive * (1 - chance(t))
    alive = start = alive / alive.sum()
    for t in times:
        p = chance(t) * (t > survived)
        first.append(((alive * p).sum(), (alive * p).sum() / max(alive.sum(), 1e-300)))
        failing.append((start * p).sum())
        alive = alive * (1 - p)
    return np.array([np.cumsum([p for p, _ in first]), [h for _, h in first], failing])


def normal(mean, std, **keys):
    return mw.normal(mean=mean, std=std, **keys)


def one_lasting(model, chance, steps, last=50, weights=WEIGHTS, variables=None, survived=None, **keys):
    """A standard normal R that lasts, and a standard normal S that is renewed."""
    variables = {"R": normal(0, 1), "S": normal(0, 1, over_time="renewed")} | (variables or {})
    lifetime = {"between": [1, last], "steps": steps, "survived": survived}
    problem = mw.Problem(model, variables, below=0, lifetime=lifetime, **keys)
    return Case(problem, lambda: curves(chance, np.linspace(1, last, steps), weights, survived or -np.inf))


def ageing_beam(steps=40, solver=None):
    """The study in lifetime/ageing-beam.toml. A `solver` gives the two margins, by the names b and s."""
    modes = {"bending": "M*exp(-0.003*t) - 3.125*w", "shear": "V*exp(-0.003*t) - 2.5*w"}
    variables = {
        "M": mw.lognormal(mean=483, cov=0.1),
        "V": mw.lognormal(mean=379.5, cov=0.13),
        "w": mw.gumbel(mean=50, std=7, over_time="renewed"),
    }
    model = mw.series(bending="b", shear="s") if solver else mw.series(**modes)
    outputs = solver and mw.Solver(solver, ["b", "s"])
    problem = mw.Problem(model, variables, below=0, lifetime={"between": [1, 40], "steps": steps}, outputs=outputs)

    def lognormal(mean, cov):
        return mean / np.sqrt(1 + cov**2) * np.exp(np.sqrt(np.log1p(cov**2)) * Z[::8])

    strength = np.minimum.outer(lognormal(483, 0.1) / 3.125, lognormal(379.5, 0.13) / 2.5)
    scale = 7 * np.sqrt(6) / np.pi
    load = stats.gumbel_r(50 - np.euler_gamma * scale, scale)
    weights = np.outer(WEIGHTS[::8], WEIGHTS[::8])
    return Case(
        problem, lambda: curves(lambda t: load.sf(strength * np.exp(-0.003 * t)), np.linspace(1, 40, steps), weights)
    )


def rough_load(steps=51, length=10.0):
    """A load with an exponential kernel is a Markov chain, whose survivors are carried from step to step."""
    load = normal(0, 1, over_time={"kernel": "exponential", "length": length})
    problem = mw.Problem("4.2 - 0.02*t - S", {"S": load}, below=0, lifetime={"between": [0, 50], "steps": steps})

    def exact():
        rho, times = np.exp(-50 / (steps - 1) / length), np.linspace(0, 50, steps)
        move = stats.norm.pdf(Z[:, None], rho * Z, np.sqrt(1 - rho**2))
        move, alive, rows = move / move.sum(axis=0), WEIGHTS, []
        for t in times:
            beyond = np.clip((Z - 4.2 + 0.02 * t) / (Z[1] - Z[0]) + 0.5, 0, 1)
            rows.append((alive @ beyond, alive @ beyond / alive.sum(), ndtr(0.02 * t - 4.2)))
            alive = move @ (alive * (1 - beyond))
        first, hazard, failing = np.transpose(rows)
        return np.array([np.cumsum(first), hazard, failing])

    return Case(problem, exact)


def corroding(t):
    return ndtr(-(5 + 0.8 * Z - 0.03 * t) / 0.6)


def wall(**keys):
    """A wall that loses thickness at an uncertain rate, under a new load each year."""
    z = Z[::3]
    start, rate = np.meshgrid(10 + 0.5 * z, 0.04 * np.exp(0.4 * z))
    seen = keys["observations"][0]
    found = start - rate * seen["time"]
    likelihood = (
        stats.norm.pdf(found, seen["value"], seen["std"]) if "value" in seen else ndtr((found - seen["above"]) / 0.01)
    )
    variables = {
        "d": normal(10, 0.5),
        "rate": mw.lognormal(mu_log=np.log(0.04), sigma_log=0.4),
        "S": normal(4, 0.5, over_time="renewed"),
    }
    lifetime = {"between": [1, 50], "steps": 50, "survived": 20}
    problem = mw.Problem("left - S", variables, below=0, expressions={"left": "d - rate*t"}, lifetime=lifetime, **keys)
    weights = np.outer(WEIGHTS[::3], WEIGHTS[::3]) * likelihood
    return Case(problem, lambda: curves(lambda t: ndtr((4 - start + rate * t) / 0.5), np.arange(1.0, 51), weights, 20))


def pipeline():
    """The study in examples/pipeline."""
    z, spread, scale = Z[::3], np.sqrt(np.log1p(0.5**2)), 0.5 * np.sqrt(6) / np.pi
    wall, rate = np.meshgrid(10 + 0.5 * z, 0.06 * np.exp(spread * z - spread**2 / 2))
    weights = np.outer(WEIGHTS[::3], WEIGHTS[::3]) * stats.norm.pdf(wall - 20 * rate, 8.2, 0.25)
    pressure = stats.gumbel_r(8 - np.euler_gamma * scale, scale)

    def exact():
        return curves(lambda t: pressure.sf(np.maximum(1.8 * (wall - rate * t), 0)), np.arange(1.0, 51), weights, 20)

    return Case(mw.Study.load(Path(__file__).parent / "examples/pipeline/study.toml").problem, exact)


def hard_cases():
    ageing = "5 + 0.8*R - 0.03*t - 0.6*S"
    quake = mw.distribution(values=[0, 1], probabilities=[1 - 1e-5, 1e-5], over_time="renewed")
    soil = mw.distribution(values=[0, 1, 2], probabilities=[0.6, 1e-4, 0.4 - 1e-4])
    return {
        "strength matters most": one_lasting("4 + R - 0.01*t - 0.1*S", lambda t: ndtr(-(4 + Z - 0.01 * t) / 0.1), 50),
        "nothing changes": Case(
            mw.Problem("7 + R - 0.1*t", {"R": normal(0, 1)}, below=0, lifetime={"between": [1, 50], "steps": 50}),
            lambda: np.array(
                [p := ndtr(0.1 * np.arange(1, 51) - 7), np.diff(p, prepend=0) / (1 - np.r_[0, p[:-1]]), p]
            ),
        ),
        "a mode seen only over life": one_lasting(
            "min(3.7 + R, 5.1 - S)", lambda t: np.array([1, ndtr(-5.1)]), 2000, weights=ndtr(np.array([-3.7, 3.7]))
        ),
        "one bad year": one_lasting(
            "5.5 + 0.8*R - 0.6*S - 2*(abs(t - 17) < 0.5)", lambda t: ndtr(-(5.5 + 0.8 * Z - 2 * (t == 17)) / 0.6), 50
        ),
        "failure is the rule": one_lasting("5 + 0.8*R - 0.12*t - 0.6*S", lambda t: corroding(4 * t), 50),
        "survived": one_lasting(ageing, corroding, 50, survived=30),
        "survived against the odds": one_lasting(
            "5 + 0.8*R - 0.12*t - 0.6*S", lambda t: corroding(4 * t), 50, survived=45
        ),
        "a growing load": one_lasting(
            "5 + 0.8*R - S", corroding, 50, variables={"S": normal("0.03*t", 0.6, over_time="renewed")}
        ),
        "a rare yearly event": one_lasting(
            "5 + 0.8*R - 0.6*S - 5*Q",
            lambda t: (1 - 1e-5) * corroding(0) + 1e-5 * corroding(5 / 0.03),
            50,
            variables={"Q": quake},
        ),
        "a rare scenario": Case(
            one_lasting("5.5 - 3*(K == 1) - S + 0*R", None, 50, variables={"K": soil}).problem,
            lambda: curves(lambda t: ndtr(np.array([-5.5, -2.5])), np.arange(1.0, 51), np.array([1 - 1e-4, 1e-4])),
        ),
        "rough load": rough_load(),
        "measured thickness": wall(observations=[{"formula": "left", "time": 20, "value": 8.6, "std": 0.1}]),
        "thickness above a bound": wall(observations=[{"formula": "left", "time": 20, "above": 9.3}]),
        "proof load": one_lasting(
            ageing, corroding, 50, weights=WEIGHTS * ndtr((Z + 1) / 0.01), observations=[{"formula": "R", "above": -1}]
        ),
        "measured margin": one_lasting(
            ageing,
            corroding,
            50,
            survived=10,
            weights=WEIGHTS * stats.norm.pdf(0.8 * Z, -1, np.hypot(0.6, 0.3)),
            observations=[{"formula": "0.8*R - 0.6*S", "time": 10, "value": -1, "std": 0.3}],
        ),
        "daily for a century": one_lasting(
            "6 + 0.5*R - 0.01*t - 0.8*S", lambda t: ndtr(-(6 + 0.5 * Z - 0.01 * t) / 0.8), 36_525, 100
        ),
    }
