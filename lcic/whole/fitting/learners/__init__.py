"""The kinds of member that a fit tries, and EM for Cholesky components."""
