"""Tables in text: their layout, headings and rows."""
