"""The compiled engine: independent cycles of any decision table, by the hundred million."""
