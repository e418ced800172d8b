"""Markov random fields: their potentials, and the samplers that draw from them."""
