"""The step response of a series RLC circuit."""

import numpy as np


def overshoot(R, L, C):
    """The peak of the capacitor's voltage above its final value, in percent."""
    damping = np.minimum(R / 2 * np.sqrt(C / L), 0.9999)
    return 100 * np.exp(-np.pi * damping / np.sqrt(1 - damping**2))
