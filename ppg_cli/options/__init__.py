"""Each option, declared once for the command line, for Python and for stored files."""
