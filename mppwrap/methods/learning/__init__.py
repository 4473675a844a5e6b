"""The parts of the surrogate method."""
