"""Noise models, tuning, baselines, metrics, calibration and ranked edits."""
