"""The page that `spareflow report` writes, and its figures, from the result tables alone."""
