"""Rewrites and analyses of an expression that come before any solver."""
