"""How one leaf of a structure behaves over time."""
