"""What is known of a pair: from the estimate, its neighbourhood, and its nodes' attributes."""
