"""Speed, memory and quality against other stabilizers, and how our cost scales: `python -m scripts.benchmark`."""
