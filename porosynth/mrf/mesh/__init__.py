"""Second-order Markov meshes: fitting them, drawing from them, and translating them into fields."""
