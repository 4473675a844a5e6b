"""Questions that are answered by running the methods: inverse, design, sweep, target, sensitivity, modes."""
