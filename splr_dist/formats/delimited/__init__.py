"""Text tables, from bytes to cells: encoding, separator, title, header, and matrices."""
