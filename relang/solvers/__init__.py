"""Numerical methods: arrays in, arrays out. Nothing here knows what a block is."""
