"""The files that a result is saved as: one module for each, listed in `table.py`."""
