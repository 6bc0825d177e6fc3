"""The market's clock, quantities, parties and file formats. Nothing here uses Django."""
