"""Speed, memory and reliability, measured beside peers in the same run."""
