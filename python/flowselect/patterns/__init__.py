"""What the values alone show: linkage, copied rows, sex, missing codes and collinear columns."""
