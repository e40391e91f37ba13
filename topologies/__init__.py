"""The IXP multigraph: its model, its sources, its scale-down and its latencies."""
