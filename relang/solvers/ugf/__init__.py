"""Universal generating functions."""
