"""The principal curvatures of the limit state at a design point."""

from dataclasses import dataclass

import numpy as np

from ...model.base import Array
from .rays import norms, oblique, unit
from .surface import Surface

#: Up to this many inputs the whole Hessian costs no more than a few gradients.
FULL_UP_TO = 12
_KRYLOV_STEPS = 6


@dataclass(frozen=True)
class Curvature:
    """Near the point, the limit state lies `sum(values * z**2) / 2` farther out at an offset `z` along the `axes`.

    Values are in rising order. Unless `complete`, they are only the most marked ones.
    """

    values: Array
    axes: Array
    complete: bool

    def offset(self, u: Array) -> Array:
        return np.asarray((u @ self.axes.T) ** 2 @ self.values / 2)


def measure_curvature(surface: Surface, u: Array, alpha: Array, slope: float, full: bool = False) -> Curvature | None:
    """None if the model has no finite output right beside the point."""
    step = min(0.8, 3 * surface.noise**0.25) if surface.noisy else max(2e-3, 3 * surface.noise**0.25)
    if surface.dimension > FULL_UP_TO:
        rough = _by_krylov(surface, u, alpha, slope, max(step, 0.01))
        if rough is None or rough.complete or not full:
            return rough
    basis = np.linalg.qr(np.column_stack([alpha, np.eye(len(u))]))[0].T[1:]
    if surface.g.has_gradient:
        changes = np.array([surface.gradient(u + step * axis) + slope * alpha for axis in basis]) @ basis.T
        return _principal((changes + changes.T) / (2 * step * slope), basis, True)
    size = len(basis)
    centre = surface.value(u)
    ahead, behind = np.split(surface(np.vstack([u + step * basis, u - step * basis])) - centre, 2)
    hessian = np.diag(ahead + behind)
    for i in range(1, size):
        mixed = surface(u + step * (basis[i] + basis[:i])) - centre - ahead[i] - ahead[:i]
        if surface.noisy:  # A long step needs the second-order formula.
            mixed = (mixed + surface(u - step * (basis[i] + basis[:i])) - centre - behind[i] - behind[:i]) / 2
        hessian[i, :i] = hessian[:i, i] = mixed
    return _principal(hessian / (step**2 * slope), basis, True)


def _by_krylov(surface: Surface, u: Array, alpha: Array, slope: float, step: float) -> Curvature | None:
    """The extreme curvatures from a few gradients, so that the cost grows only linearly with the inputs."""
    basis = [alpha]
    products: list[Array] = []
    vector = np.random.default_rng(0).standard_normal(len(u)) + oblique(len(u))
    floor = 1e-4 + 3 * surface.noise * np.sqrt(len(u)) / (surface.step * step) * surface.noisy
    complete = False
    for _ in range(_KRYLOV_STEPS):
        vector = vector - np.transpose(basis) @ (np.array(basis) @ vector)
        if not norms(vector) > floor:
            complete = len(products) == 1 and bool(norms(products[0]) <= floor)
            break
        basis.append(unit(vector))
        vector = (surface.gradient(u + step * basis[-1]) + slope * alpha) / (step * slope)
        products.append(vector)
    projected = np.array(basis[1:]) @ np.transpose(products)
    return _principal((projected + projected.T) / 2, np.array(basis[1:]), complete)


def _principal(hessian: Array, basis: Array, complete: bool) -> Curvature | None:
    if not (np.abs(hessian) < 1e12).all():  # LAPACK can end the process on a non-finite matrix.
        return None
    values, vectors = np.linalg.eigh(hessian)
    return Curvature(values, vectors.T @ basis, complete)
