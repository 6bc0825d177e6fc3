"""Takes back the files that a lost store issued after its back-up. Each app adds its types from `recovering.py`."""
