"""The motion estimator. It takes luma and returns fields.

docs/method.md describes the algorithm. These terms are used beside those of `_field`:

    SAD         sum of absolute differences
    octave      one size of the frame, in the pyramid of ever smaller copies
    levels      the unit of luma, on the 0..255 scale
    grid        all the cells of one octave
    stage       the work on one grid; stages run from the coarsest to the finest
    pass        one choice among the candidates and its EM update, on one grid
    descent     the passes on all the grids, from the coarsest to the finest
    mask        the pixels around one pixel that are assumed to share its vector
    warm start  starting from the last pair's field; a cold start begins from no motion
    T           the DFD above which a vector is refined
"""
