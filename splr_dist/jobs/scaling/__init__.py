"""Scaling experiments: a sweep of measured runs, and a cost model fitted to them."""
