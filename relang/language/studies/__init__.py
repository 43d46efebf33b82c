"""Built-ins that evaluate an expression again and again, under changes."""
