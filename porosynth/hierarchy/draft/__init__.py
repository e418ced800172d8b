"""The Markov mesh that drafts each scale: a small network, and how it is learned."""
