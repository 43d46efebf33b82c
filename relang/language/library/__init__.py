"""The built-ins that only the language has, and the table of all built-ins."""
