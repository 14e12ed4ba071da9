"""What is drawn from graphs."""
