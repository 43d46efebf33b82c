"""Parts that depend on each other, and their reduction to independent ones."""
