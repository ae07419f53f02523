"""The command line, tiling, tables and figures. This is host code."""
