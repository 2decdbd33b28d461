"""Monte Carlo campaigns: one scenario over many seeds, on local processes or a Dask cluster."""
