"""Plots, diagrams, files and the report. Matplotlib is loaded only to draw."""
