"""Many different units that wait for the same crews, without the chain of every order in which they can fail."""
