"""The commands that the research adds to the product's."""
