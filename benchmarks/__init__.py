"""Speed and memory, as ratios measured in one run. Start each with `python -m benchmarks.NAME`."""
