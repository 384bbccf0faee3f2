"""Speed and memory, against R. Run with `python -m benchmarks`."""
