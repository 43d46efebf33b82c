"""Joint distributions of levels, by variable elimination."""
