"""Failures on probability paper, and the line through them."""
