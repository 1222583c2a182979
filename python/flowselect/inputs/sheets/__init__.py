"""From the bytes of a text file or a workbook to a table, as people save them."""
