"""The text language: a thin skin on the Python objects."""
