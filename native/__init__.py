"""The C sources, and what compiles them into a wheel. Not installed."""
