"""The clock, child processes, a Dask cluster, and the crew that hands tasks to them."""
