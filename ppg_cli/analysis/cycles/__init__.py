"""What a node is in its image or complex."""
