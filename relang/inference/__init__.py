"""From failure data to lifetimes and processes."""
