"""The paper's simulation: draw requests, embed them, count.

`workload` draws an `Instance` from a `Workload`, and `run` embeds it by a `Method` to give an `Outcome`. `paper` has
the paper's grids, and `figures` and `findings` show their results.
"""
