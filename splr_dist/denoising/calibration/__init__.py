"""Measuring the noise, and turning the model's odds into probabilities."""
