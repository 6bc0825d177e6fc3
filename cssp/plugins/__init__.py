"""What this process adds to the portal's own mechanisms. `portal.plugins` finds these modules by name."""
