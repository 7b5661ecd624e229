"""Row-block matrices on Dask and the randomized SVD."""
