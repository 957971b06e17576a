"""Regression models on one formula front end, one optimiser and one Fit. Internal."""
