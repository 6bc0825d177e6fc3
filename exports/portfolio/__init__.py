"""Reports on issued export over many sites and days, for suppliers, their customers and the regulator."""
