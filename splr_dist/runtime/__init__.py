"""The Dask client, and what runs tasks on it."""
