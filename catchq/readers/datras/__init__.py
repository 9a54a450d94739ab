"""ICES DATRAS exchange files, as a table of tows with numbers per hour."""
