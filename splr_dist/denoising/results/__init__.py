"""What a run leaves, and the questions that it answers."""
