"""Chains with moves at set times: when the one general clock that is running ends, or at the tests of a calendar."""
