"""Binary decision diagrams: building, evaluating and bounding them, and their minimal sets."""
