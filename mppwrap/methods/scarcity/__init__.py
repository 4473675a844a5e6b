"""The parts of `methods.few_data`: how far Pf may be off because distributions were fitted to few values."""
