"""Second: each cell gets a vector, from the coarsest grid to the finest. A file is a step."""
