"""Each tool, called as its own manual would have it. A tool is imported only in the process that runs it."""
