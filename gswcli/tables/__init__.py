"""Files to tables and back. docs/inputs.md lists the rules."""
