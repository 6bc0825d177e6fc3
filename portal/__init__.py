"""What every market process stands on."""
