"""Everything that the report works out. Nothing here draws, or writes a sentence."""
