"""The time to the first failure of a structure under repair."""
