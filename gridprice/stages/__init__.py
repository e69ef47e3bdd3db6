"""The steps of clearing. Each tries solvers until an answer passes the audit's checks."""
