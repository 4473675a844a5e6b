"""What Python users call: the methods, the questions and studies."""
