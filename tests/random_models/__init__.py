"""Random nested models over every kind of block, each checked against a plain oracle and against itself.

    python -m tests.random_models --models 10000 --seed 1
    python -m tests.random_models --models 500 --family general-laws

A model is a plain `description`. It reaches relang as the `text` of a model file. By way of `expansion` it reaches the
`rules`, which the `plain_chain` and the `plain_histories` follow; none of those shares any code with relang.
"""
