"""Made-up trials, and the code that writes them."""
