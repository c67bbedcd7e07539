"""Bytes in and out: compression, encodings, specifiers and atomic outputs."""
