"""`--scheduler`: the archives of a run as tasks on Dask."""
