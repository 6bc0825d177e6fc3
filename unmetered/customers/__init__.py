"""The customer behind a Grouped MPRN: its name, and a monthly statement of its Technical MPRNs' bills."""
