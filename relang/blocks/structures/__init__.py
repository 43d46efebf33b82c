"""Blocks made of other blocks."""
