"""Ensembles, and samples in tiles: in this process, or on Dask (docs/clusters.md)."""
