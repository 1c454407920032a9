"""Rock physics and reflectivity."""
