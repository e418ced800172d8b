"""cuda, cpu and numpy behind one launch interface. All three give the same bytes."""
