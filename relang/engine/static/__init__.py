"""A structure of independent parts, as a tree of modules."""
