"""Speed and memory beside peers: `python -m tests.benchmarks`. These are not tests."""
