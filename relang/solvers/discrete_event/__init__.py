"""Discrete-event simulation on arrays."""
