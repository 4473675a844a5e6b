"""How the model is evaluated: formula, callable or command; counting, cache and workers."""
