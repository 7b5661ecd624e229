"""Whole jobs: denoising with its outputs, nightly runs and scaling experiments."""
