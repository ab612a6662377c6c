"""`qsirs plan`: which mount meets the target with the fewest panels."""
