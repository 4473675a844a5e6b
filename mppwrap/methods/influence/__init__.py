"""What the samples of the whole failure region say about each input."""
