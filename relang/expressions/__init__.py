"""Arithmetic and logic as data: chains' guards and rates, structure functions and random quantities."""
