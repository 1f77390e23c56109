"""Third: pixels that their cell's vector predicts badly get vectors of their own."""
