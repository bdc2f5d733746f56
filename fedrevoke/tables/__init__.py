"""A file or a frame to named columns, and back: encodings, headings, numerals and workbooks."""
