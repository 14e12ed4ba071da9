"""Images, volumes and tables of numbers, read as lazy arrays of exactly their values."""
