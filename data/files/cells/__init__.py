"""What a cell says: dates and numbers, as people and programs spell them."""
