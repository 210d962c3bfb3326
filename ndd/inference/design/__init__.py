"""What is asked of the rows, and what is true of them: subjects, blocks, limits and contrasts."""
