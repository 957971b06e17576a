"""P-values, limits and estimates, written once for every design. Internal."""
