"""Reports: one declaration gives the page, its downloads, the API list and the `report` command the same rows."""
