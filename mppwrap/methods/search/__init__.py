"""Finding and checking design points in standard space."""
