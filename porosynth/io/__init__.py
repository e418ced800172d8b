"""Images and model files."""
