"""Monte Carlo replication studies."""
