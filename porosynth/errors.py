"""The one exception that porosynth raises for a mistake that the user can mend."""


class PorosynthError(ValueError):
    """Bad input, or work that cannot be done here. The message names the cause and the way out."""
