"""A motion field as it is stored, and how to read it, score it and warp by it.

dvf         displacement vector field: how far each pixel has moved since the previous frame
DFD         displaced frame difference: current(r) - previous(r - dvf(r))
cell        a small block of pixels that has one vector
square      8 x 8 pixels, which are refined together
patch       the vectors that refining gives to the pixels of one square
"""
