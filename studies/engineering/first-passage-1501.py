"""Peak displacement of a linear oscillator (7.85 rad/s, 2% damping) under 30 s of unit white noise."""

import numpy as np
from scipy.signal import lfilter

STEP, OMEGA, ZETA = 0.02, 7.85, 0.02
DAMPED, DECAY = OMEGA * np.sqrt(1 - ZETA**2), np.exp(-ZETA * OMEGA * STEP)
GAIN = np.sqrt(2 * np.pi * STEP) * DECAY * np.sin(DAMPED * STEP) / DAMPED


def response(x):
    return lfilter([0, GAIN], [1, -2 * DECAY * np.cos(DAMPED * STEP), DECAY**2], x, axis=1)


def g(x):
    return 2.4 - np.abs(response(x)).max(axis=1)
