"""Top sway of a three-bay, five-storey elastic frame, in kip and ft. Inputs: 3 loads, 2 moduli, 8 inertias, 8 areas."""

import numpy as np

BAYS, STOREYS = (25.0, 30.0, 25.0), (16.0, 12.0, 12.0, 12.0, 12.0)
OUTER_COLUMN, OUTER_BEAM = (2, 1, 1, 0, 0), (6, 5, 5, 4, 4)  # Sections by storey; inner members take the next one.
AXIAL, BENDING = np.zeros((8, 72, 72)), np.zeros((8, 72, 72))


def member(a, b, length, c, s, section):
    stretch, chord, turn = np.zeros(72), np.zeros(72), np.eye(72)[[3 * a + 2, 3 * b + 2]]
    moves = [3 * a, 3 * a + 1, 3 * b, 3 * b + 1]
    stretch[moves], chord[moves] = (-c, -s, c, s), np.array((s, -c, -s, c)) / length
    AXIAL[section] += np.outer(stretch, stretch) / length
    BENDING[section] += (turn - chord).T @ np.array([[4, 2], [2, 4]]) @ (turn - chord) / length


for storey, height in enumerate(STOREYS):
    for line in range(4):
        member(4 * storey + line, 4 * storey + 4 + line, height, 0, 1, OUTER_COLUMN[storey] + (line in (1, 2)))
    for bay, width in enumerate(BAYS):
        member(4 * storey + 4 + bay, 4 * storey + 5 + bay, width, 1, 0, OUTER_BEAM[storey] + (bay == 1))
UNIT = np.concatenate([BENDING, AXIAL])[:, 12:, 12:].reshape(16, -1)


def g(x):
    sway = []
    for part in np.array_split(x, len(x) // 500 + 1):
        modulus = part[:, [4, 4, 4, 4, 3, 3, 3, 3] * 2]
        load = np.zeros((len(part), 60, 1))
        load[:, ::12, 0] = part[:, [2, 1, 0, 0, 0]]
        sway.append(np.linalg.solve(((modulus * part[:, 5:]) @ UNIT).reshape(-1, 60, 60), load)[:, 48, 0])
    return 5 / 30.48 - np.concatenate(sway)
