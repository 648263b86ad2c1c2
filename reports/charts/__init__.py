"""A figure is described once, in `spec`, and drawn by plotly or by matplotlib."""
