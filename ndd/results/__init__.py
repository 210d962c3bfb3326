"""Every value that a job returns, its words, and the saved formats."""
