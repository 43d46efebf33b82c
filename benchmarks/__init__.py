"""relang beside its peers: `python -m benchmarks DATA`. See docs/performance.md."""
