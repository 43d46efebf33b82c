"""Monte Carlo estimates of the measures."""
