"""The files of the NR manual (Kjønsberg and Soleng 2006)."""
