"""`Motion`, the pair of pictures behind it, and how estimators and filters make Motions."""
