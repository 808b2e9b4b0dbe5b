"""The words round the numbers: which rows are the header, the units that it states, and the column that is meant."""
