"""What `strata` needs: listing combinations of parts, sizing them up, and adding their results."""
