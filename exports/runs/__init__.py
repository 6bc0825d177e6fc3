"""The daily run and a backfill, which plan portions, survey them and issue them, and what they leave for staff."""
