"""Stored NQH reads: their validation, the answers to suppliers, MRSO's decisions and the usage factors."""
