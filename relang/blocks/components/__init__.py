"""The leaves of a model: units, basic events, Markov chains and legions."""
