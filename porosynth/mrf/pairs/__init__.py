"""The pair model of Norberg and others (2002): fitting it, drawing from it, and restoring maps."""
