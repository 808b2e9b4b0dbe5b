"""The damage map in a browser, for the report and for notebooks."""
