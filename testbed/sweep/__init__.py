"""Running a grid of simulations or emulations on Dask.

A `Cell` is one run. `runner` hands cells to workers, `journal` keeps each result as it arrives so that a sweep can
resume, and `table` writes the tidy CSV.
"""
