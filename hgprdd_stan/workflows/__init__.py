"""Work that takes many fits: checks, comparisons, refits, exports, studies and batches."""
