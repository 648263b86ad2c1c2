"""The report's figures, as functions of DataFrames shaped like the SQL views."""
