"""Small trained networks in whole numbers: their layers, and the kernels that run them."""
