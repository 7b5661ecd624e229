"""Corrupting a graph, and judging `denoise` and the baselines on it."""
