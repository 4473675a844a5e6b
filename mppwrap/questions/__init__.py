"""One file for each question: its keys, its checks, its answer and how it is solved. `registry.py` lists them."""
