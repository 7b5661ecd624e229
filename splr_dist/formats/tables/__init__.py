"""Tables of edges from any source. `columns.py` decides what the columns are."""
