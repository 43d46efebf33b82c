"""Bounds on any function of fits, and the estimates that exist only to be bounded."""
