"""A function for each continuous family, with the keys that it takes spelt out for editors."""

from collections.abc import Mapping, Sequence
from typing import Any, Never, TypedDict, Unpack

from ..errors import InputError
from .variable import Variable, distribution

#: A number, or a formula of constants and other variables.
Number = float | str


class _Keys(TypedDict, total=False):
    mean: Number
    std: Number
    cov: Number
    quantile: Sequence[Number]
    truncate: Sequence[Number | None] | Mapping[str, Number]
    moments: str
    maximum_of: Number
    minimum_of: Number
    field: Mapping[str, Any]
    over_time: Mapping[str, Any] | str
    unit: str
    description: str


def _make(name: str, positional: Sequence[Any], keys: Mapping[str, Any]) -> Variable:
    if positional:
        raise InputError(f"name the parameters, as in {name}(mean=..., std=...)")
    return distribution(name, **keys)


class _Normal(_Keys, total=False):
    mu: Number
    sigma: Number
    nominal: Number
    tolerance: Number
    sigmas: Number


def normal(*_: Never, **keys: Unpack[_Normal]) -> Variable:
    """Returns a normal variable, by mean and std, mean and cov, or mu and sigma.

    It also takes nominal, tolerance, sigmas and the other keys of `distribution`.

    >>> mw.normal(mean=10, cov=0.1).std
    1.0
    """
    return _make("normal", _, keys)


class _Lognormal(_Keys, total=False):
    mu_log: Number
    sigma_log: Number
    location: Number


def lognormal(*_: Never, **keys: Unpack[_Lognormal]) -> Variable:
    """Returns a lognormal variable, by mean and std, mean and cov, or mu_log and sigma_log.

    It also takes location and the other keys of `distribution`.

    >>> mw.lognormal(mu_log=0, sigma_log=1).mean
    1.648...
    """
    return _make("lognormal", _, keys)


class _Uniform(_Keys, total=False):
    lower: Number
    upper: Number
    nominal: Number
    tolerance: Number


def uniform(*_: Never, **keys: Unpack[_Uniform]) -> Variable:
    """Returns a uniform variable, by mean and std, mean and cov, or lower and upper.

    It also takes nominal, tolerance and the other keys of `distribution`.

    >>> mw.uniform(nominal=20, tolerance=0.5).mean
    20.0
    """
    return _make("uniform", _, keys)


class _Gumbel(_Keys, total=False):
    location: Number
    scale: Number


def gumbel(*_: Never, **keys: Unpack[_Gumbel]) -> Variable:
    """Returns a Gumbel variable for maxima, by mean and std, mean and cov, or location and scale.

    It also takes the other keys of `distribution`.

    >>> mw.gumbel(location=0, scale=1).mean
    0.577...
    """
    return _make("gumbel", _, keys)


def gumbel_min(*_: Never, **keys: Unpack[_Gumbel]) -> Variable:
    """Returns a Gumbel variable for minima, by mean and std, mean and cov, or location and scale.

    It also takes the other keys of `distribution`.

    >>> mw.gumbel_min(location=0, scale=1).mean
    -0.577...
    """
    return _make("gumbel_min", _, keys)


class _Weibull(_Keys, total=False):
    shape: Number
    scale: Number
    location: Number


def weibull(*_: Never, **keys: Unpack[_Weibull]) -> Variable:
    """Returns a Weibull variable, by mean and std, mean and cov, or shape and scale.

    It also takes location and the other keys of `distribution`.

    >>> mw.weibull(shape=2, scale=1).mean
    0.886...
    """
    return _make("weibull", _, keys)


def frechet(*_: Never, **keys: Unpack[_Weibull]) -> Variable:
    """Returns a Frechet variable, by mean and std, mean and cov, or shape and scale.

    It also takes location and the other keys of `distribution`.

    >>> mw.frechet(shape=3, scale=1).mean
    1.354...
    """
    return _make("frechet", _, keys)


class _Gamma(_Keys, total=False):
    shape: Number
    scale: Number
    rate: Number
    location: Number


def gamma(*_: Never, **keys: Unpack[_Gamma]) -> Variable:
    """Returns a gamma variable, by mean and std, mean and cov, or shape and scale.

    It also takes rate, location and the other keys of `distribution`.

    >>> mw.gamma(shape=3, rate=2).mean
    1.5
    """
    return _make("gamma", _, keys)


class _Beta(_Keys, total=False):
    alpha: Number
    beta: Number
    lower: Number
    upper: Number


def beta(*_: Never, **keys: Unpack[_Beta]) -> Variable:
    """Returns a beta variable, by mean and std, mean and cov, or alpha and beta.

    It also takes lower, upper and the other keys of `distribution`.

    >>> mw.beta(alpha=1, beta=3).mean
    0.25
    """
    return _make("beta", _, keys)


class _Exponential(_Keys, total=False):
    rate: Number
    location: Number


def exponential(*_: Never, **keys: Unpack[_Exponential]) -> Variable:
    """Returns an exponential variable, by mean and std, mean and cov, or rate and location.

    It also takes the other keys of `distribution`.

    >>> mw.exponential(rate=4).mean
    0.25
    """
    return _make("exponential", _, keys)


class _Triangular(_Keys, total=False):
    lower: Number
    mode: Number
    upper: Number
    nominal: Number
    tolerance: Number


def triangular(*_: Never, **keys: Unpack[_Triangular]) -> Variable:
    """Returns a triangular variable, by mean and std, mean and cov, or lower and mode and upper.

    It also takes nominal, tolerance and the other keys of `distribution`.

    >>> mw.triangular(lower=0, mode=1, upper=5).mean
    2.0
    """
    return _make("triangular", _, keys)


class _Student(_Keys, total=False):
    location: Number
    scale: Number
    dof: Number


def student(*_: Never, **keys: Unpack[_Student]) -> Variable:
    """Returns a Student variable, by mean and std, mean and cov, or location and scale.

    It also takes dof and the other keys of `distribution`.

    >>> mw.student(location=0, scale=1, dof=4).std
    1.414...
    """
    return _make("student", _, keys)
