"""The interactive page: its data is made here, and the scripts in assets/ draw it with Plotly."""
