"""Takes a council's asset list as it comes, a row a lamp, and turns it into one Technical MPRN's inventory."""
