"""The published figures of the source papers, recomputed."""
