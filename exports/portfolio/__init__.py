"""What has been issued, read back over many sites and days: for suppliers, their customers and the regulator."""
