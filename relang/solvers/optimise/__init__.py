"""Continuous and discrete optimisers."""
