"""One function for each question. This is where the method is chosen and measures are named."""
