"""The study file, running it, and stored results."""
