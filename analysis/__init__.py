"""Verdicts from measured packets, simulation, and the studies of the paper."""
