"""From an expression to simulated histories."""
