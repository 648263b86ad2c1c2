"""A figure is described once, in `panels` and `spec`, and drawn by plotly or by matplotlib."""
