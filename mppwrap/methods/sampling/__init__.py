"""What the sampling methods share."""
