"""Simulation and closed forms: other ways to the measures than the exact engine's."""
