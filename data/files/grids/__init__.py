"""From a path to a grid of cells: folders and archives, then text, workbooks and Parquet."""
