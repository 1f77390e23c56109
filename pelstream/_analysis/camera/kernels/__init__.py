"""The camera fit's inner loops, in numba. A dvf is modelled as `slope * point + offset`."""
