"""The HTML pages: their opening words, their template, and packing the figures into them."""
