"""Descriptors of images, and their comparison. docs/compare.md defines them."""
