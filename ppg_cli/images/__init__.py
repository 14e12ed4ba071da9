"""Images of any size: their pixels and place, preparing them, and work on their blocks."""
