"""The zarr schema and run folders."""
