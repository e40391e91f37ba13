"""Scenarios: `file` is their format, `loading` checks one against its topology, and `model` is what comes out."""
