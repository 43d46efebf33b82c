"""Random nested models over every kind of block, each checked against a plain chain and against itself.

    python -m tests.random_models --models 10000 --seed 1
    python -m tests.random_models --models 500 --family general-laws

A model is a plain `description`. It reaches relang as the `text` of a model file, and the `plain_chain` by way of
`expansion`; those two share no code with relang.
"""
