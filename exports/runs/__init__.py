"""The machinery that the daily run and a backfill share: plan portions, survey them, then issue them."""
