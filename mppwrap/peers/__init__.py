"""Other toolkits, run in a child process on the same problem."""
