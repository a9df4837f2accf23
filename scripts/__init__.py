"""Tools for a checkout: set-up, a sample, and measurements. None of this is installed."""
