"""What the features alone show: linkage, copied rows, sex, and sets of indicator columns."""
