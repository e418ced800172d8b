"""Frozen-state hierarchical annealing (Campaigne 2012), in parallel. docs/method.md explains it."""
