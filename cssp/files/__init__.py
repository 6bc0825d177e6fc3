"""A supplier's file, from its encryption to its status workbook."""
