"""The distribution, designs, and the fitted model. Nothing here looks a plugin up."""
