"""Recovery of the files that a lost store issued after its back-up. Each app declares handlers for its types."""
