"""Connectivity of networks with failing links and nodes, by frontier-based search."""
