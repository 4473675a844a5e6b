"""The parts of a study's report, as blocks that the terminal and the page share."""
