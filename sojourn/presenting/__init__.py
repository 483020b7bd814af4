"""A solution for its reader: as JSON (`results`), in sentences (`wording`), and as a page (`report`)."""
