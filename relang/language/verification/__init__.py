"""A second opinion on each result of a model."""
