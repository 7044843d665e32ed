"""Elementary and special functions, derivatives and small linear systems."""
