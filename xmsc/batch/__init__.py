"""Jobs: one description for commands and recipes, and the one piece of code that runs it."""
