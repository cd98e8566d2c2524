"""--method shortlist: a lottery among a numbered list of well-balanced assignments."""
