"""The report's figures. Each `draw_` function takes a result, its history, and the stem of the files to write."""
