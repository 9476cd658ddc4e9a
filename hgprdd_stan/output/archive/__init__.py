"""A fit as a folder of plain files. The format is described in docs/archive.md."""
