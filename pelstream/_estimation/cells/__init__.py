"""Second: each cell gets a vector, from the coarsest grid to the finest. See `passes.py`."""
