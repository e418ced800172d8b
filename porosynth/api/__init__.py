"""The functions behind the commands. They check what the user gave, and join the engine to files."""
