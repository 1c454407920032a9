"""A survey's geometry: checking datasets, and putting horizons and velocities on its grid."""
