"""What the adapters need of the operating system."""
