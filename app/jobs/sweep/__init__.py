"""Sweeps: a grid of backtests on local cores or a Dask cluster, ranked with care for luck."""
