"""The study of the paper that the project starts from: its cases, run, claims and report."""
