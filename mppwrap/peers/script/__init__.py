"""The parts of an exported script. Users' text enters it only as string literals or checked identifiers."""
