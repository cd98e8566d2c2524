"""One result as terminal text, JSON or HTML. Everything here reads the JSON object and computes nothing."""
