"""The motion estimator. It takes luma and returns fields.

docs/method.md describes the algorithm. These terms are used throughout the package:

    dvf         displacement vector field: how far each pixel has moved since the previous frame
    DFD         displaced frame difference: current(r) - previous(r - dvf(r))
    SAD         sum of absolute differences
    a level     one size of the frame, in the pyramid of ever smaller copies
    levels      as a unit, luma on the 0..255 scale
    cell        a place on a level that has one vector, found from the 4 x 4 block around it
    grid        all the cells of one level
    square      8 x 8 pixels at full size, which are refined together
    patch       the vectors that refining gives to the pixels of one square
    mask        the pixels around one pixel that are assumed to share its vector
    warm start  starting from the last pair's field; a cold start begins from no motion
    T           the DFD above which a vector is refined
"""
