"""A gain matrix from text, NumPy or MATLAB: a row for each user, a column for each station."""
