"""Jobs and their schedule, dated parameters, and the audit trail."""
