"""Models that compare people within strata or risk sets: conditional logistic, conditional Poisson and Cox."""
