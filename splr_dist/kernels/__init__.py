"""Array in, array out: no Dask and no I/O."""
