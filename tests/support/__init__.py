"""Helpers shared by the tests."""

from jumppremia.jobs.processes import collect_less_often

# Here, so that it comes before the imports of each process that the tests start.
collect_less_often()
