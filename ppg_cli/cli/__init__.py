"""The `ppg` command: parsing and printing."""
