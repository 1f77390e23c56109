"""TIFF files, by tifffile. A page is stored in *segments*, which are its strips or its tiles."""
