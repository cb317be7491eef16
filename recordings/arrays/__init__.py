"""Files of named arrays as tables, for the formats that hold them."""
