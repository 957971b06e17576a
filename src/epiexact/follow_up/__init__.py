"""From follow-up records to curves, person-time and samples. Internal."""
