"""Sentences on an analysis. Each topic has its wording for the screen, the details and a paper side by side."""
