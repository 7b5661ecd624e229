"""Finding the non-edges that the model rates highest."""
