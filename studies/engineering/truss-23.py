"""Midspan sag of the 23-bar Warren truss (24 m by 2 m), by virtual work: it is statically determinate."""

import numpy as np

NODES = np.array([(4.0 * i, 0) for i in range(7)] + [(2.0 + 4 * i, 2) for i in range(6)])
BARS = [(i, i + 1) for i in range(6)] + [(i, i + 1) for i in range(7, 12)]
BARS += [(i + side, 7 + i) for i in range(6) for side in (0, 1)]
LENGTH = np.array([np.linalg.norm(NODES[b] - NODES[a]) for a, b in BARS])
_balance = np.zeros((26, 23))
for k, (a, b) in enumerate(BARS):
    along = (NODES[b] - NODES[a]) / LENGTH[k]
    _balance[2 * a : 2 * a + 2, k], _balance[2 * b : 2 * b + 2, k] = along, -along
_free = [i for i in range(26) if i not in (0, 1, 13)]
_forces = np.linalg.solve(_balance[_free], np.eye(26)[_free])
_work = (_forces[:, 7] * LENGTH)[:, None] * _forces[:, 15::2]
CHORDS, WEBS = _work[:11].sum(0), _work[11:].sum(0)


def g(x):
    return 0.12 - x[:, 4:] @ CHORDS / (x[:, 0] * x[:, 2]) - x[:, 4:] @ WEBS / (x[:, 1] * x[:, 3])
