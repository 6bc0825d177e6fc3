"""Running the portal: its processes, back-ups, verification, monitoring and the operations pages."""
