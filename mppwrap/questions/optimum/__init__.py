"""The parts of `optimize`: the designs, a smooth beta over them, the search, and its confirmation."""
