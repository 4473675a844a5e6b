"""The report of the paper's study. Every mark and verdict in it is worked out from the stored results."""

from .outline import paper_page, paper_summary

__all__ = ["paper_page", "paper_summary"]
