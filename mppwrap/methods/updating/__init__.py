"""The parts of `methods.observed`: Pf given what has been observed."""
