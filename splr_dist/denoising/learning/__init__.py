"""Fitting the model, from trials on the observed graph alone."""
