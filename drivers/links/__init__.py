"""Ways to carry lines to a panel and back. They know nothing of what the lines say."""
