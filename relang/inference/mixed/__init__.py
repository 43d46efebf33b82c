"""Several kinds of failure or of unit in one set of data: modes, mixtures and limited populations."""
