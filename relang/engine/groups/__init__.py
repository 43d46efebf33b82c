"""Methods for coverage, load sharing, pausing, riding through and stocks, which do without the chain of their rules."""
