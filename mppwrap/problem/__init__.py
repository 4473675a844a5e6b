"""What is asked: variables, dependence, the failure event and the map to standard space."""
