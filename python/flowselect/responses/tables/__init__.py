"""The response model's search among a table's columns: for lines, curves and products."""
