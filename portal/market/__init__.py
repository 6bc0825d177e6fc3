"""The market's clock, quantities, parties and file formats. No Django."""
