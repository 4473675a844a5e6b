"""The two sources of Monte Carlo samples. Each block has its own seed, so any worker can draw any block."""

from collections.abc import Callable, Iterator
from typing import Any

import numpy as np
import openturns as ot

from ...errors import InputError
from ...model.base import Array
from ...problem.inputs import Inputs
from ...problem.marginal import Affine, Truncated
from ...runtime import seeded, shielded

#: The inputs of some samples, and their points of standard space if they were drawn there.
Block = tuple[Array, Array | None]


class OpenTurnsSampler:
    """OpenTURNS' normal numbers, through the map from standard space that every method uses."""

    def __init__(self, inputs: Inputs, seed: int) -> None:
        self.inputs = inputs
        self.seed = int(np.random.SeedSequence(seed).generate_state(1)[0])

    def draw(self, blocks: range, rows: int) -> Iterator[Block]:
        for block in blocks:
            with seeded(self.seed + block), shielded():
                u = np.asarray(ot.DistFunc.rNormal(rows * self.inputs.dimension)).reshape(rows, -1)
            yield self.inputs.to_physical(u), u


_NUMPY: dict[str, Callable[..., Array]] = {
    "Normal": lambda rng, n, mu, sigma: rng.normal(mu, sigma, n),
    "LogNormal": lambda rng, n, mu, sigma, shift: shift + rng.lognormal(mu, sigma, n),
    "Uniform": lambda rng, n, low, high: rng.uniform(low, high, n),
    "Gumbel": lambda rng, n, scale, shift: rng.gumbel(shift, scale, n),
    "WeibullMin": lambda rng, n, scale, shape, shift: shift + scale * rng.weibull(shape, n),
    "Frechet": lambda rng, n, scale, shape, shift: shift + scale / rng.weibull(shape, n),
    "Gamma": lambda rng, n, shape, rate, shift: shift + rng.gamma(shape, 1 / rate, n),
    "Beta": lambda rng, n, a, b, low, high: low + (high - low) * rng.beta(a, b, n),
    "Exponential": lambda rng, n, rate, shift: shift + rng.exponential(1 / rate, n),
    "Triangular": lambda rng, n, low, mode, high: rng.triangular(low, mode, high, n),
    "Student": lambda rng, n, dof, mu, sigma: mu + sigma * rng.standard_t(dof, n),
}


class NumpySampler:
    """NumPy's own generators for independent variables, so that it also checks our quantile functions."""

    def __init__(self, inputs: Inputs, seed: int) -> None:
        self.inputs = inputs
        self.seed = seed
        advice = "Use the default sampler, openturns."
        if inputs.special:
            raise InputError(f"the numpy sampler does not cover {inputs.special}. {advice}")
        for link in inputs.dependence.links:
            if not link.gaussian:
                raise InputError(f"the numpy sampler covers only the Gaussian copula, not that of {link}. {advice}")
        for name, marginal in zip(inputs.names, inputs.marginals, strict=True):
            while isinstance(marginal, Affine | Truncated):
                marginal = marginal.base
            if getattr(marginal, "kind", "") not in _NUMPY:
                raise InputError(f"the numpy sampler does not cover the distribution of {name}. {advice}")

    def draw(self, blocks: range, rows: int) -> Iterator[Block]:
        inputs = self.inputs
        scored = [i for i, m in enumerate(inputs.marginals) if i in inputs.dependence.columns or _is_normal(m)]
        columns = np.empty((inputs.dimension, rows))
        for block in blocks:
            rng = np.random.Generator(np.random.SFC64([self.seed, block]))
            for i in scored:
                fill_normal(rng, columns[i])
            if joined := inputs.dependence.columns:
                columns[joined] = inputs.dependence.factor @ columns[joined]
            for i, (marginal, column) in enumerate(zip(inputs.marginals, columns, strict=True)):
                if _is_normal(marginal):
                    column *= marginal.moments[1]
                    column += marginal.moments[0]
                else:
                    column[:] = marginal.from_normal(column) if i in joined else _draw(marginal, rng, rows)
            yield columns.T, None


def fill_normal(rng: np.random.Generator, out: Array) -> None:
    """Standard normals by Box and Muller's method, nearly twice as fast as `standard_normal`.

    The radius has double precision, so the tails are not cut. The angle has single, where NumPy's sine is vectorized.
    """
    half = (len(out) + 1) // 2
    radius = rng.standard_exponential(half)
    radius += radius
    np.sqrt(radius, out=radius)
    angle = rng.random(half, dtype=np.float32)
    angle += np.float32(2**-25)  # The middle of each step, so that no sine is exactly zero.
    angle *= np.float32(2 * np.pi)
    np.multiply(radius, np.cos(angle), out=out[:half])
    np.multiply(radius[: len(out) - half], np.sin(angle[: len(out) - half]), out=out[half:])


def _is_normal(marginal: Any) -> bool:
    return getattr(marginal, "kind", "") == "Normal"


def _draw(marginal: Any, rng: np.random.Generator, size: int) -> Array:
    if isinstance(marginal, Affine):
        return marginal.shift + marginal.factor * _draw(marginal.base, rng, size)
    if isinstance(marginal, Truncated):
        return marginal.from_normal(rng.standard_normal(size))
    return _NUMPY[marginal.kind](rng, size, *marginal.parameters)


SAMPLERS = {"openturns": OpenTurnsSampler, "numpy": NumpySampler}
