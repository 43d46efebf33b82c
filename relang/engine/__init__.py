"""Takes a block's structure as an expression, finds its modules and symmetry, and picks a method for each.

The engine knows blocks only as the owners of leaves: a `unit` leaf's owner has a `law`, and a `source` leaf's owner
has a `process`.
"""
